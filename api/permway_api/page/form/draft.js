// The files of a job that is not yet sent, and what the user has said about each.
import { listed } from "../common.js";
import { baseName } from "./intake.js";
import { recalled, remember } from "./memory.js";

export const [ANY_TABLE, NO_TABLE] = ["file", "none"];
const EXACTLY = "./";
const MOST_NAMES = 10;

export const blankSettings = () => ({ columns: {}, defaults: {}, ignore_columns: [] });
export const isGenerated = ({ file }) => file.name.startsWith("generated-");
const isSaid = (value) => value != null && (typeof value !== "object" || Object.keys(value).length > 0);
// An archive or a workbook gives several files, and several timetables are read as one.
export const comesFrom = (name, { file }) => name === file.name || name.split(", ").includes(file.name) || name.startsWith(`${file.name}/`);
// A sheet that was found in the first table's workbook has its settings under its table's name.
export const keyOf = ({ key, file }) => (key === file ? EXACTLY + file : key);

export class Draft {
  entries = []; // Each has a `table` and a `file`.
  understood = []; // The service's last answer about them.
  notices = [];
  #cards = new Map();
  #count = 0;

  constructor(process) {
    this.process = process;
  }

  // It outlasts each new answer of the service.
  card(key) {
    if (!this.#cards.has(key)) this.#cards.set(key, { id: `file-${this.#count++}`, settings: blankSettings(), cleared: new Set() });
    return this.#cards.get(key);
  }

  // Takes over an earlier job's settings for single files, and returns those for several.
  adopt(byPattern) {
    const others = {};
    for (const [pattern, settings] of Object.entries(byPattern)) {
      const isOwn = pattern.startsWith(EXACTLY) || this.entries.some(({ file }) => file.name === pattern);
      if (!isOwn) others[pattern] = settings;
      else {
        const { settings: own } = this.card(pattern.startsWith(EXACTLY) ? pattern : EXACTLY + pattern);
        Object.assign(own, settings, { ignore_columns: [settings.ignore_columns ?? []].flat() });
      }
    }
    return others;
  }

  add(added) {
    if (added.length && !added.some(isGenerated)) this.#dropExample();
    const before = [...this.entries];
    for (const entry of added) {
      const old = this.#forerunner(entry.file.name, before, added);
      if (old) this.#replace(old, entry);
      else this.entries.push({ table: ANY_TABLE, ...entry });
      if (!old) this.#leaveOutPacked(entry.file.name);
    }
  }

  #dropExample() {
    const generated = this.entries.filter(isGenerated);
    if (!generated.length) return;
    this.#drop(generated);
    this.notices.push("The generated example was taken away, so that your own tables are not mixed with it.");
  }

  // A file that is mended is often dropped again without its folder.
  #forerunner(name, before, added) {
    const left = before.filter((own) => this.entries.includes(own));
    const alike = left.filter(({ file }) => baseName(file.name) === name && !added.some((own) => own.file.name === file.name));
    const same = left.find(({ file }) => file.name === name);
    if (!same && alike.length > 1) {
      this.notices.push(`${name} was added beside ${listed(alike.map(({ file }) => file.name), MOST_NAMES)}. If it replaces one of them, remove that one.`);
    }
    return same ?? (alike.length === 1 ? alike[0] : null);
  }

  #replace(old, { file, source }) {
    const entry = { table: old.table, file: new File([file], old.file.name), source };
    this.entries[this.entries.indexOf(old)] = entry;
    this.notices.push(`${old.file.name} was replaced by the file of that name, and keeps its matches.`);
    for (const [key, { settings }] of this.#cards) {
      const values = Object.entries(settings.defaults).map(([column, value]) => `${column} = ${value}`).join(", ");
      if (!values || !comesFrom(key.slice(EXACTLY.length), old)) continue;
      // A new export after an earlier job would get the last one's date.
      if (old.isOfEarlierJob) settings.defaults = {};
      this.notices.push(`Its values for missing columns are ${old.isOfEarlierJob ? "cleared, as they were the earlier file's" : "kept"}: ${values}.`);
    }
  }

  #leaveOutPacked(name) {
    const packed = this.understood.filter(({ file, table }) => file.endsWith(`/${name}`) && table !== NO_TABLE);
    if (packed.length !== 1) return;
    const card = this.card(keyOf(packed[0]));
    this.card(EXACTLY + name).settings = card.settings;
    card.settings = { ...blankSettings(), table: NO_TABLE };
    this.notices.push(`${name} takes the place of ${packed[0].file}, which is left out.`);
  }

  // For a table that is typed on the page, and changes with each cell.
  put(table, file) {
    this.#dropExample();
    this.entries = [...this.entries.filter((own) => own.file.name !== file.name), { table, file }];
  }

  // The latest plans take the place of those that the earlier job had as its previous ones.
  supersede(isOutdated, latest) {
    for (const own of this.understood.filter(isOutdated)) {
      const entry = this.entries.find((candidate) => comesFrom(own.file, candidate));
      const parts = this.understood.filter(({ file }) => entry && comesFrom(file, entry));
      if (parts.every(isOutdated)) this.remove(own.file);
      else this.card(keyOf(own)).settings = { ...blankSettings(), table: NO_TABLE };
      this.notices.push(`The latest plan takes the place of ${own.file}.`);
    }
    this.entries.push(...latest);
  }

  replaceAll(entries) {
    const own = this.entries.filter((entry) => !isGenerated(entry)).map(({ file }) => file.name);
    if (own.length) this.notices.push(`The example took the place of ${listed(own, MOST_NAMES)}.`);
    this.entries = entries;
    this.#cards.clear();
  }

  remove(name) {
    this.#drop(this.entries.filter((entry) => comesFrom(name, entry)));
  }

  #drop(gone) {
    this.entries = this.entries.filter((entry) => !gone.includes(entry));
    for (const [key, card] of this.#cards) {
      const file = card.file ?? key.slice(EXACTLY.length);
      if (!this.entries.some((entry) => comesFrom(file, entry))) this.#cards.delete(key);
    }
  }

  // Takes in the service's answer. Returns whether that has changed what must be asked.
  learn({ files, errors }) {
    this.understood = files;
    let isChanged = false;
    for (const own of files) {
      const card = Object.assign(this.card(keyOf(own)), { file: own.file });
      // A column that was set to none may have found a header by itself, which must then be ignored.
      for (const { name, header } of own.columns) {
        const found = card.cleared.has(name) ? (header ?? "").split(" + ").filter((part) => own.headers.includes(part)) : [];
        card.settings.ignore_columns.push(...found);
        if (found.length) isChanged = true;
      }
      card.cleared.clear();
      if (card.firstHeaders || !own.headers.length) continue;
      card.firstHeaders = own.headers;
      const matches = !Object.values(card.settings).some(isSaid) && recalled(this.process, own.file, own.headers);
      if (matches) Object.assign(card, { isRecalled: true, settings: { ...blankSettings(), ...matches } });
      isChanged ||= Boolean(matches);
    }
    // A new file may lack a header that was matched in the old one.
    for (const [key, { settings, file }] of this.#cards) {
      const { headers = [] } = files.find((own) => keyOf(own) === key) ?? {};
      for (const [column, header] of Object.entries(settings.columns)) {
        if (headers.includes(header) || !errors.some(({ setting }) => setting === `files.${key}.columns.${column}`)) continue;
        isChanged = delete settings.columns[column];
        this.notices.push(`${file} no longer has the header ${header}, so its match with ${column} is gone. Check that column and its unit.`);
      }
    }
    // A new archive may lack a file that the old one had.
    for (const key of this.#cards.keys()) {
      const isGone = errors.some(({ setting }) => setting === `files.${key}`) && !files.some((own) => keyOf(own) === key);
      if (isGone) isChanged = this.#cards.delete(key);
    }
    return isChanged;
  }

  remember() {
    for (const card of this.#cards.values()) if (card.file) remember(this.process, card.file, card);
  }

  // `others` are settings for several files at once, which an earlier job had.
  appendTo(body, others = {}) {
    for (const { table, file } of this.entries) body.append(table, file);
    const said = [...this.#cards].map(([key, { settings }]) => [key, Object.entries(settings).filter(([, value]) => isSaid(value))]);
    const own = said.filter(([, pairs]) => pairs.length).map(([key, pairs]) => [key, Object.fromEntries(pairs)]);
    const files = { ...others, ...Object.fromEntries(own) };
    if (isSaid(files)) body.append("files", JSON.stringify(files));
  }
}
