// Times as people type and paste them, on the device's own clock.

const MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split(" ");
const CLOCK = /(?:^|[\sT,]+)(\d{1,2})(?:[:.h](\d\d)(?::(\d\d))?|(\d\d))\s*([ap]m)?$/i;
const DIGITS = /^(\d{1,4})[-/.](\d{1,2})(?:[-/.](\d{1,4}))?\.?$/;
const two = (number) => String(number).padStart(2, "0");

export function written(moment) {
  const day = `${moment.getFullYear()}-${two(moment.getMonth() + 1)}-${two(moment.getDate())}`;
  return `${day} ${two(moment.getHours())}:${two(moment.getMinutes())}${moment.getSeconds() ? `:${two(moment.getSeconds())}` : ""}`;
}

// With its offset, so that the console need not share the device's time zone.
export function zoned(moment) {
  const minutes = -moment.getTimezoneOffset();
  return `${written(moment)}${minutes < 0 ? "-" : "+"}${two(Math.floor(Math.abs(minutes) / 60))}:${two(Math.abs(minutes) % 60)}`;
}

const dayPart = (text) => text.trim().replace(CLOCK, "").replace(/^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[,.]?\s+/i, "");

// "day-first" or "month-first" where the dates show which, "either" where it must be asked, and null where it does not matter.
export function dateOrder(texts) {
  const dates = texts.map((text) => dayPart(text).match(DIGITS)).filter((date) => date && date[1].length < 4);
  if (dates.some((date) => date[1] > 12)) return "day-first";
  if (dates.some((date) => date[2] > 12)) return "month-first";
  return dates.some((date) => Number(date[1]) !== Number(date[2])) ? "either" : null;
}

// The year, if it is given, the month from 1, and the day.
function dateOf(text, order) {
  const [, first, second, third] = text.match(DIGITS) ?? [];
  if (first?.length === 4) return [first, second, third];
  if (first) return order === "month-first" ? [third, first, second] : [third, second, first];
  const month = MONTHS.indexOf(text.match(/[a-z]{3}/i)?.[0].toLowerCase()) + 1;
  const [day, year] = text.match(/\d+/g) ?? [];
  return month && day ? [year, month, day] : null;
}

// Null if it cannot be read. A time of day alone follows `above`, or else is the last time that it was so.
export function readMoment(text, order, above) {
  if (/\d(Z|:\d\d(\.\d+)?[-+]\d\d:\d\d)$/.test(text.trim())) return Number.isNaN(Date.parse(text)) ? null : new Date(text);
  const [whole, hour, minute, second = 0, bareMinute, half] = text.trim().match(CLOCK) ?? [];
  if (!whole || hour > (half ? 12 : 23) || (minute ?? bareMinute) > 59 || second > 59) return null;
  const clock = [half ? (hour % 12) + (/p/i.test(half) ? 12 : 0) : hour, minute ?? bareMinute, second].map(Number);
  const day = dayPart(text).toLowerCase();
  const latest = Date.now() + 120_000; // a watch may be a little ahead
  if (["", "today", "yesterday"].includes(day)) {
    const moment = new Date((!day && above) || Date.now());
    moment.setHours(...clock, 0);
    if (!day && above && moment <= above) moment.setDate(moment.getDate() + 1);
    else if (day === "yesterday" || (!day && !above && moment > latest)) moment.setDate(moment.getDate() - 1);
    return moment;
  }
  const [year, month, date] = dateOf(day, order)?.map((part) => part && Number(part)) ?? [];
  const moment = new Date(year ? (year < 100 ? 2000 + year : year) : new Date().getFullYear(), month - 1, date, ...clock);
  if (!year && moment > latest) moment.setFullYear(moment.getFullYear() - 1);
  return moment.getMonth() === month - 1 && moment.getDate() === date ? moment : null;
}
