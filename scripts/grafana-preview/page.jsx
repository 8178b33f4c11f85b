// Lays out a dashboard as Grafana's kiosk mode does, and passes each panel's frames through Grafana's own pipeline.
import '@fontsource/inter/latin-400.css';
import '@fontsource/inter/latin-500.css';
import * as data from '@grafana/data';
import { GlobalStyles, PanelChrome } from '@grafana/ui';
import { createRoot } from 'react-dom/client';
import { lastValueFrom } from 'rxjs';
import { faultsOf } from './checks.js';
import { CUSTOM_DEFAULTS, PANELS, theme } from './panels.jsx';

const MARGIN = 16, GAP = 8, ROW = 30, COLUMNS = 24;

data.standardTransformersRegistry.setInit(() =>
  [...new Set(Object.values(data.standardTransformers))].map((each) => ({ id: each.id, name: each.id, transformation: () => each })));

function toFrame({ refId, columns }) {
  const fields = columns.map(([name, values]) => {
    const type = name === 'Time' ? 'time' : values.some((value) => typeof value === 'string') ? 'string' : 'number';
    return { name, type, values, config: type === 'time' ? {} : { displayNameFromDS: name } };
  });
  return data.createDataFrame({ refId, fields });
}

// Grafana builds this list from each panel's plugin. Here it is whatever the panel sets; tests check that against schemas.
function fieldOptions({ defaults, overrides }) {
  const ids = new Set([
    ...Object.keys(defaults).filter((id) => id !== 'custom'),
    ...Object.keys(defaults.custom).map((path) => `custom.${path}`),
    ...overrides.flatMap((override) => override.properties.map((property) => property.id)),
  ]);
  const forNumbers = ['unit', 'decimals', 'min', 'max'];
  return new data.FieldConfigOptionsRegistry(() => [...ids].map((id) => ({
    id,
    name: id,
    path: id.replace('custom.', ''),
    isCustom: id.startsWith('custom.'),
    process: (value) => structuredClone(value),
    shouldApply: (field) => (forNumbers.includes(id) ? field.type === 'number' : !id.startsWith('custom.axis') || field.type !== 'time'),
  })));
}

function replaceVariables(text, scoped) {
  const { frame, rowIndex } = scoped?.__dataContext?.value ?? {};
  if (rowIndex === undefined) return text;
  const row = data.getFieldDisplayValuesProxy({ frame, rowIndex });
  return text.replace(/\$\{__data\.fields\.(\w+)\}/g, (_, name) => `${row[name] ?? ''}`);
}

async function prepared(panel) {
  const given = panel.fieldConfig.defaults;
  const defaults = { color: { mode: 'palette-classic' }, ...given, custom: { ...CUSTOM_DEFAULTS[panel.type], ...given.custom } };
  const fieldConfig = { defaults, overrides: panel.fieldConfig.overrides };
  const frames = await lastValueFrom(data.transformDataFrame(panel.transformations ?? [], panel.frames.map(toFrame)));
  const fieldConfigRegistry = fieldOptions(fieldConfig);
  return { ...panel, fieldConfig, frames: data.applyFieldOverrides({ data: frames, fieldConfig, fieldConfigRegistry, replaceVariables, theme }) };
}

function laidOut(board, unfolded) {
  let pushed = 0; // an open row moves those below it down
  return board.panels.flatMap((panel) => {
    const shown = [panel, ...((unfolded && panel.panels) || [])];
    const moved = shown.map((each) => ({ ...each, gridPos: { ...each.gridPos, y: each.gridPos.y + pushed } }));
    pushed += Math.max(...shown.map(({ gridPos }) => gridPos.y + gridPos.h)) - panel.gridPos.y - panel.gridPos.h;
    return moved;
  });
}

function Placed({ panel, unfolded, ...shared }) {
  const column = (innerWidth - 2 * MARGIN + GAP) / COLUMNS, { x, y, w, h } = panel.gridPos;
  const size = { width: Math.round(w * column - GAP), height: h * (ROW + GAP) - GAP };
  const Panel = PANELS[panel.type];
  return (
    <div data-panel={panel.title || `panel ${panel.id}`} data-type={panel.type} style={{ position: 'absolute', left: MARGIN + Math.round(x * column), top: y * (ROW + GAP), ...size }}>
      {panel.type === 'row' ? <h5 style={{ lineHeight: `${ROW}px` }}>{unfolded ? '⌄' : '›'} {panel.title}</h5> : (
        <PanelChrome title={panel.title || undefined} hoverHeader={!panel.title} padding={panel.type === 'stat' ? 'none' : 'md'} {...size}>
          {(width, height) => <Panel {...panel} {...shared} width={width} height={height} />}
        </PanelChrome>
      )}
    </div>
  );
}

window.draw = async ({ board, variables, times, unfolded }) => {
  await Promise.all(['400', '500'].map((weight) => document.fonts.load(`${weight} 14px Inter`)));
  const panels = await Promise.all(laidOut(board, unfolded).map((panel) => (panel.type === 'row' ? panel : prepared(panel))));
  const [from, to] = times.map((time) => data.dateTime(time));
  const shared = { unfolded, replaceVariables, timeRange: { from, to, raw: { from, to } } };
  const height = Math.max(...panels.map(({ gridPos }) => gridPos.y + gridPos.h)) * (ROW + GAP);
  createRoot(document.getElementById('root')).render(
    <data.ThemeContext.Provider value={theme}>
      <GlobalStyles />
      <div style={{ padding: MARGIN, color: theme.colors.text.secondary }}>
        A preview, not Grafana's server: {[board.title, ...Object.entries(variables).map((pair) => pair.join(' '))].join(' · ')}
      </div>
      <div style={{ position: 'relative', height }}>{panels.map((panel) => <Placed key={panel.id} panel={panel} {...shared} />)}</div>
    </data.ThemeContext.Provider>,
  );
  await new Promise(requestAnimationFrame);
  return height;
};

window.check = async (isWall) => {
  // Charts and tables measure themselves and draw again, so wait until the page stops changing.
  for (let before = null; before !== document.body.innerHTML || !document.querySelector('[data-panel]');) {
    before = document.body.innerHTML;
    await new Promise((resolve) => setTimeout(() => requestAnimationFrame(resolve), 400));
  }
  return faultsOf(isWall);
};
