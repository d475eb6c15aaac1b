// From what is dropped or chosen to files in memory. A file on the disk may change, and then the
// browser refuses to send it.
import { listed } from "../common.js";
import { zipped } from "./zip.js";

const MOST_MEGABYTES = 200;
const MOST_NAMES = 10;
// In a folder, the same files are read as on the command line.
const TABLE = /\.(csv|tsv|tab|txt|dat|xls[xmb]?|ods|(geo)?jsonl?|parquet|zip|gz|bz2|xz)$/i;
const LITTER = /^(\.|~\$|(read_?me|licen[cs]e|notes?|lies_?mich)\.[^.]+$)/i;
const EARLIER_PLANS = ["programme/visits.csv", "tamping/work_orders.csv", "renewal/renewals.csv"];

export const baseName = (path) => path.slice(path.lastIndexOf("/") + 1);
const folderOf = (path) => path.slice(0, path.lastIndexOf("/") + 1);

// Each of these two gives pairs of a path and a file.
export const chosen = (files) => [...files].map((file) => [file.webkitRelativePath || file.name, file]);

// It must be called during the drop, after which the browser empties the transfer.
export function dropped(transfer) {
  const items = [...transfer.items].filter(({ kind }) => kind === "file");
  const found = items.map((item) => {
    const entry = item.webkitGetAsEntry();
    return entry?.isDirectory ? walk(entry) : chosen([item.getAsFile()]);
  });
  return Promise.all(found).then((lists) => lists.flat());
}

async function walk(entry) {
  if (entry.isFile) return [[entry.fullPath.slice(1), await new Promise((done, fail) => entry.file(done, fail))]];
  const [reader, found] = [entry.createReader(), []];
  // A folder comes in batches, and an empty one is the last.
  for (let batch; (batch = await new Promise((done, fail) => reader.readEntries(done, fail))).length; ) {
    for (const inner of batch) found.push(...(await walk(inner)));
  }
  return found;
}

// Returns the files, each with its `source` on the disk, and what the user must be told.
export async function taken(pairs, tables) {
  const [files, told] = [[], []];
  const left = new Map(pairs.toSorted(([a], [b]) => a.localeCompare(b)));
  if (!pairs.length) told.push("There was no file in what you dropped.");
  if (left.size < pairs.length) told.push("Two of these files have the same name, and only one was taken. Rename the other, and drop it too.");

  function takeFolder(folder) {
    const inside = [...left].filter(([path]) => path.startsWith(folder));
    for (const [path] of inside) left.delete(path);
    return inside.map(([path, file]) => [path.slice(folder.length), file]);
  }

  const foldersWith = (name) => [...left.keys()].filter((path) => path.endsWith(`/${name}`)).map(folderOf).sort();
  const pack = async (folder, inside) => files.push({ file: new File([await zipped(inside)], `${folder.slice(0, -1)}.zip`) });

  for (const folder of foldersWith("summary.json")) {
    const inside = takeFolder(folder);
    const plans = tables.includes("programme.previous") ? inside.filter(([name]) => EARLIER_PLANS.includes(name)) : [];
    const own = inside.find(([name]) => name === `${tables[0]}.csv`);
    if (plans.length) await pack(folder, plans);
    else if (own) left.set(folder + own[0], own[1]);
    const used = plans.length ? "Its plans are taken as the previous ones." : own ? `Only its ${own[0]} is read.` : "Nothing of it is read: drop the file that you mean.";
    if (inside.length) told.push(`The folder ${folder.slice(0, -1)} is an earlier result. ${used}`);
  }
  for (const folder of foldersWith("stop_times.txt")) {
    const feed = [...left].filter(([path]) => folderOf(path) === folder && path.endsWith(".txt"));
    for (const [path] of feed) left.delete(path);
    await pack(folder, feed.map(([path, file]) => [baseName(path), file]).filter(([name]) => name !== "shapes.txt"));
  }
  const others = [...left.keys()].filter((path) => path.includes("/") && (!TABLE.test(path) || LITTER.test(baseName(path))));
  if (others.length) told.push(`These files are no tables, and are not read: ${listed(others, MOST_NAMES)}.`);
  for (const [path, source] of left) {
    if (others.includes(path)) continue;
    try {
      if (source.size > MOST_MEGABYTES * 2 ** 20) told.push(`${path} is over the limit of ${MOST_MEGABYTES} MB, and was not taken.`);
      else files.push({ file: new File([await source.arrayBuffer()], path), source });
    } catch {
      told.push(`${path} could not be read, and was not taken. Close the program that has it open, and drop it again.`);
    }
  }
  return { files, told };
}

// A browser either refuses a file that has changed since it was chosen, or gives what it holds now.
export async function hasChanged({ file, source }) {
  if (!source) return false;
  try {
    const [then, now] = await Promise.all([file, source].map(async (own) => new Uint8Array(await own.arrayBuffer())));
    return then.length !== now.length || then.some((byte, place) => byte !== now[place]);
  } catch {
    return true;
  }
}
