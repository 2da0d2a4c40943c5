// What people type into a field, as a value of the spec, and the reverse. What could mean two things is never guessed.

// `choices` are texts that would each be clear.
export class Unreadable extends Error {
  constructor(message, choices = []) {
    super(message);
    this.choices = choices;
  }
}

export const isObject = (value) => value !== null && typeof value === "object" && !Array.isArray(value);
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

const WRITES_DECIMAL_COMMA = (1.5).toLocaleString(navigator.language).includes(",");
const PLAIN = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const tidy = (number) => Number(number.toPrecision(14));

// One mark before three digits, as in 1,500, is read in the English way unless the browser's language says otherwise.
export function figure(typed, isSmall = false) {
  const text = typed.trim().replace("−", "-").replace(/(?<=\d)[\s'’](?=\d{3}(?!\d))/g, "");
  const [, whole, mark, rest] = text.match(/^([+-]?[1-9]\d{0,2})([.,])(\d{3})$/) ?? [];
  if (mark && !isSmall && WRITES_DECIMAL_COMMA) {
    const choices = [whole + rest, `${whole}.${rest}0`.replace(/\.?0{2,}$/, "")];
    throw new Unreadable(`“${typed.trim()}” could be ${choices.map(Number).join(" or ")}.`, choices);
  }
  if (PLAIN.test(text) && Number.isFinite(Number(text))) return Number(text);
  if (!(mark && isSmall) && /^[+-]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?$/.test(text)) return Number(text.replaceAll(",", ""));
  if (/^[+-]?([1-9]\d{0,2}(\.\d{3})+(,\d+)?|\d*,\d+(e[+-]?\d\d?)?)$/i.test(text)) {
    return Number(text.replaceAll(".", "").replace(",", "."));
  }
  throw new Unreadable(`“${typed.trim()}” is not a number.`);
}

// A number may carry a currency, or its field's own unit.
function withoutUnit(text, unit) {
  const bare = text.replace(/[$€£¥₹]|\b(USD|EUR|GBP|CAD|AUD|CHF)\b/gi, "").trim();
  const [, number, word] = bare.match(/^(.*?\d)\s*(?![eE][+-]?\d)([\p{L}"'″][^,;]*)$/u) ?? [];
  if (!word) return bare;
  const spelt = (name) => name.normalize("NFKC").toLowerCase().replace(/^["″]$|^inch(es)?$/, "in").replace("lps", "l/s");
  if (spelt(word) === spelt(unit)) return number;
  const hasUnit = /^\p{L}/u.test(unit) && !unit.startsWith("of ");
  throw new Unreadable(hasUnit ? `This field is in ${unit}, and “${word}” is not that.` : `“${text.trim()}” is not a number.`);
}

function number(text, { kind, unit = "" }) {
  const [, percent] = text.trim().match(/^(.*?)\s*%$/) ?? [];
  if (percent === undefined) {
    const value = figure(withoutUnit(text, unit), kind === "share" || kind === "factor");
    if (kind === "share" && unit === "0 to 1" && value > 1 && value <= 100) {
      throw new Unreadable("This is a share, from 0 to 1, or a percentage with its sign.", [`${value}%`]);
    }
    return value;
  }
  const value = figure(percent, true);
  if (unit === "%") return value;
  if (kind === "share") return tidy(value / 100);
  if (kind !== "factor") throw new Unreadable("A percentage has no meaning here. Give the number itself.");
  if (/^[+−-]/.test(percent)) return tidy(1 + value / 100);
  if (value > 100) return tidy(value / 100);
  const [more, share] = [tidy(1 + value / 100), tidy(value / 100)];
  throw new Unreadable(`Is that ${value}% more, which is ${more}, or ${value}% of it, which is ${share}?`, [`${more}`, `${share}`]);
}

function range(text, field) {
  const ends = text.split(/\s+to\s+|(?<=\d)\s*[-–]\s*(?=\d)/i);
  if (ends.length !== 2) return number(text, field);
  return { [field.kind === "count" ? "integers" : "uniform"]: ends.map((end) => number(end, field)) };
}

// Commas part the numbers, unless semicolons do. Where a comma could also be a decimal one, the user is asked.
function numbers(text, field) {
  const each = (pieces) => pieces.filter((piece) => piece.trim()).map((piece) => number(piece, field));
  if (text.includes(";")) return each(text.split(";"));
  const pieces = text.trim().replace(/,$/, "").split(/\s*,\s+|\s+,|\s+(?=[\d.+-])/);
  const doubtful = pieces.find((piece) => /^[+-]?\d+,\d+$/.test(piece));
  if (!doubtful) return each(pieces.flatMap((piece) => piece.split(",")));
  const [decimal, apart] = [".", ", "].map((mark) => pieces.map((piece) => piece.replace(",", mark)).join(", "));
  const message = `“${doubtful}” could be ${doubtful.replace(",", ".")}, or ${doubtful.replace(",", " and ")}.`;
  throw new Unreadable(message, [decimal, apart]);
}

// Cells are typed as "1 8 12; 1 8 16", "1,8,12; 1,8,16", "1 8 12, 1 8 16" or "(1, 8, 12) (1, 8, 16)".
const cells = (text) =>
  text
    .split(/[;()[\]]/.test(text) || !/\d\s+\d/.test(text) ? /[;()[\]]/ : ",")
    .map((cell) => cell.split(/[\s,]+/).filter(Boolean).map((part) => figure(part)))
    .filter((cell) => cell.length);

// Commas, semicolons and spaces part the IDs, except inside one that the model has.
function ids(text, field, known) {
  const split = (piece, [separator, ...others]) =>
    !separator || known.has(piece) ? [piece] : piece.split(separator).flatMap((part) => split(part.trim(), others));
  const found = [...new Set(split(text.trim(), [/[,;]\s/, /[,;]/, /\s/]).filter(Boolean))];
  return found.length && !(found.join() === "all" && !known.has("all")) ? found : undefined;
}

const READERS = {
  limit: (text, field) => (/^\s*(none|no limit|off)\s*$/i.test(text) ? null : number(text, field)),
  text: (text) => text.trim(),
  note: (text) => text,
  count: range,
  range,
  numbers,
  cells,
  ids,
};

// Gives the value, and how it was understood if that is not plain. `field` has a `kind` and a `unit`.
export function read(text, field, knownIds = new Set()) {
  if (!text.trim()) return {};
  const value = (READERS[field.kind] ?? number)(text, field, knownIds);
  const squeezed = (each) => each.replace(/\s/g, "");
  if (field.kind === "numbers" && text.trim() !== written(value)) {
    return { value, reading: `Read as ${counted(value.length, "number")}: ${value.join("; ")}.` };
  }
  const isFigure = typeof value === "number" || isObject(value);
  const isPlain = !isFigure || PLAIN.test(text.trim()) || squeezed(text) === squeezed(written(value));
  return { value, reading: isPlain ? "" : `Read as ${written(value)}.` };
}

export function written(value) {
  if (isObject(value)) {
    const [[form, figures] = []] = Object.entries(value);
    if (form === "uniform" || form === "integers") return [figures].flat().join(" to ");
    return ["normal", "lognormal", "exponential", "choice"].includes(form) ? `Random: ${form} ${[figures].flat().join(", ")}` : "";
  }
  const list = [value ?? []].flat();
  return list.some(Array.isArray) ? list.map((cell) => [cell].flat().join(" ")).join("; ") : list.join(", ");
}
