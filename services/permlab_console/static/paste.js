// Rows copied from a spreadsheet or a CSV file, as cells of the bench sheet.

const plain = (text) => text.toLowerCase().replace(/[_\s]+/g, " ").trim();
const DATE = /^(\d{4}-\d\d-\d\d|\d{1,2}([-/.])\d{1,2}\2\d{2,4}|\d{1,2}[- ][a-z]{3,}([- ]\d{2,4})?)$/i;
const TIME_OF_DAY = /^\d{1,2}:\d\d(:\d\d)?\s*([ap]m)?$/i;

// Null for a single value, which the browser pastes as usual. One column of decimal commas is still one column.
export function pastedTable(text) {
  const lines = text.split(/\r\n|\r|\n/).filter((line) => line.trim());
  const commas = lines.some((line) => line.includes(",") && !/^\s*-?\d+,\d+\s*$/.test(line));
  const mark = text.includes("\t") ? "\t" : text.includes(";") ? ";" : commas ? "," : "\t";
  const table = lines.map((line) => line.split(mark).map((cell) => cell.trim().replace(/^"(.*)"$/, "$1")));
  return table.length > 1 || table[0]?.length > 1 ? table : null;
}

// A line with no number in it is a header. It says what each column is, where `names` knows all its words.
export function headerOf(line, names) {
  if (line.some((cell) => /^[-+]?[\d.,]/.test(cell))) return null;
  return line.map((cell) => {
    const [, name, unit] = cell.match(/^(.*?)\s*(?:[[(](.*)[\])])?$/);
    return { name: cell, key: names.get(plain(name)), unit };
  });
}

export function namesOf(labels) {
  const names = Object.entries(labels).flatMap(([key, label]) => [[plain(key), key], [plain(label), key]]);
  return new Map([...names, ["time", "time"], ["date", "time"], ["date and time", "time"], ["reset", "reset"]]);
}

// Where there is no header, the cells fill `keys` in turn. A date and a time of day side by side are one time.
export function keysInTurn(table, keys) {
  const apart = keys[0] === "time" && table.some(([first, second = ""]) => DATE.test(first) && TIME_OF_DAY.test(second));
  return apart ? ["time", ...keys] : keys;
}

export function rowsOf(table, keys) {
  return table.map((line) => {
    const row = {};
    line.forEach((cell, index) => {
      const key = keys[index];
      if (key === "reset") row.reset = !/^(|0|no?|false)$/i.test(cell);
      else if (key) row[key] = `${row[key] ?? ""} ${cell}`.trim();
    });
    return row;
  });
}
