// What is wrong with the page as drawn.
const SLACK = 1.5; // px
const LEAST_WALL_TYPE = 13; // px

function* words(panel) {
  const nodes = document.createTreeWalker(panel, NodeFilter.SHOW_TEXT);
  while (nodes.nextNode()) {
    for (const word of nodes.currentNode.data.matchAll(/[^\s\u2060]+/g)) {
      const range = new Range();
      range.setStart(nodes.currentNode, word.index);
      range.setEnd(nodes.currentNode, word.index + word[0].length);
      yield { text: word[0], box: range.getBoundingClientRect(), parent: nodes.currentNode.parentElement };
    }
  }
}

// A long table may scroll down, but nothing may be cut off, leave its tile, or lie off to the side.
function isCut({ box, parent }, panel) {
  let scrolls = false;
  for (let around = parent; around !== panel.parentElement; around = around.parentElement) {
    scrolls ||= around.matches('[role=grid], [role=treegrid]');
    if (around === panel || around.matches('.tile, [role=gridcell]') || getComputedStyle(around).overflow !== 'visible') {
      const edge = around.getBoundingClientRect();
      if (box.left < edge.left - SLACK || box.right > edge.right + SLACK) return true;
      if (!scrolls && (box.top < edge.top - SLACK || box.bottom > edge.bottom + SLACK)) return true;
    }
  }
  return false;
}

export function faultsOf(isWall) {
  const faults = new Set();
  for (const panel of document.querySelectorAll('[data-panel]')) {
    const fault = (what) => faults.add(`${panel.dataset.panel}: ${what}`);
    panel.querySelectorAll('[data-fault]').forEach((message) => fault(message.dataset.fault));
    const grid = panel.querySelector('[role=grid], [role=treegrid]');
    if (grid && grid.scrollWidth > grid.clientWidth + SLACK) fault(`${grid.scrollWidth - grid.clientWidth} px too wide`);
    if (isWall && panel.getBoundingClientRect().bottom > innerHeight) fault('runs off the screen');
    const shown = [...words(panel)].filter(({ box }) => box.width);
    if (!panel.querySelector('canvas') && shown.every(({ parent }) => parent.closest('h2'))) fault('shows nothing but its title');
    for (const word of shown) {
      const size = parseFloat(getComputedStyle(word.parent).fontSize);
      if (isCut(word, panel)) fault(`"${word.text}" is cut`);
      if (/^(NaN|undefined|null)$|\$\{/.test(word.text)) fault(`shows "${word.text}"`);
      if (isWall && size < LEAST_WALL_TYPE) fault(`has type of ${size.toFixed(0)} px`);
    }
  }
  return [...faults];
}
