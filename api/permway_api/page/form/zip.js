// Packs files into a zip without compressing them. The layout is that of PKWARE's APPNOTE, 4.3.

const [FILE_HEADER, DIRECTORY_HEADER, DIRECTORY_END] = [0x04034b50, 0x02014b50, 0x06054b50];
const [VERSION, UTF8_NAMES, STORED, FIRST_DAY] = [20, 0x0800, 0, 0x21];
const CRC_POLYNOMIAL = 0xedb88320;
const CRC_OF_BYTE = Uint32Array.from({ length: 256 }, (_, crc) => {
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? CRC_POLYNOMIAL ^ (crc >>> 1) : crc >>> 1;
  return crc;
});

const crc32 = (bytes) => ~bytes.reduce((crc, byte) => CRC_OF_BYTE[(crc ^ byte) & 0xff] ^ (crc >>> 8), ~0) >>> 0;
const short = (...numbers) => numbers.flatMap((number) => [number & 0xff, (number >>> 8) & 0xff]);
const long = (...numbers) => numbers.flatMap((number) => short(number, number >>> 16));

// `files` are pairs of a name and a file.
export async function zipped(files) {
  const [parts, directory] = [[], []];
  let offset = 0;
  for (const [name, file] of files) {
    const [path, content] = [new TextEncoder().encode(name), new Uint8Array(await file.arrayBuffer())];
    const facts = [...short(VERSION, UTF8_NAMES, STORED, 0, FIRST_DAY), ...long(crc32(content), content.length, content.length), ...short(path.length, 0)];
    const header = Uint8Array.from([...long(FILE_HEADER), ...facts, ...path]);
    directory.push(...long(DIRECTORY_HEADER), ...short(VERSION), ...facts, ...short(0, 0, 0), ...long(0, offset), ...path);
    parts.push(header, content);
    offset += header.length + content.length;
  }
  const end = [...long(DIRECTORY_END), ...short(0, 0, files.length, files.length), ...long(directory.length, offset), ...short(0)];
  return new Blob([...parts, Uint8Array.from([...directory, ...end])]);
}
