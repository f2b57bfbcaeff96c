// Reads a file from the littlefs 2 volume in a flash image, by the format's specification (SPEC.md).
const BLOCK_BYTES = 4096;
const [NAMES, STRUCTS, SPLICES, COMMITS, HARD_TAIL] = [0, 2, 4, 5, 0x601];
const [INLINE, CREATE, FORWARD_CRC, DELETED] = [0x201, 0x401, 0x5ff, 0x3ff];

function crc(bytes) {
  let sum = -1;
  for (const byte of bytes) {
    sum ^= byte;
    for (let bit = 0; bit < 8; bit++) sum = (sum >>> 1) ^ (sum & 1 ? 0xedb88320 : 0);
  }
  return sum >>> 0;
}

/** The entries of a metadata block after its last whole commit, or null if it has none. */
function replay(block) {
  let committed = null;
  const entries = [];
  let tail = null;
  for (let at = 4, start = 0, tag = -1; at + 8 <= BLOCK_BYTES; ) {
    tag ^= block.readInt32BE(at);
    const [type, id, size] = [(tag >> 20) & 0x7ff, (tag >> 10) & 0x3ff, tag & 0x3ff];
    const end = at + 4 + (size === DELETED ? 0 : size);
    if (tag < 0 || end > BLOCK_BYTES) break;
    const data = block.subarray(at + 4, end);
    if (type >> 8 === COMMITS && type !== FORWARD_CRC) {
      if (data.length < 4 || crc(block.subarray(start, at + 4)) !== data.readUInt32LE(0)) break;
      committed = { revision: block.readUInt32LE(0), entries: [...entries], tail };
      tag ^= type << 31;
      start = end;
    } else if (type >> 8 === SPLICES) entries.splice(id, ...(type === CREATE ? [0, {}] : [1]));
    else if (type >> 8 === NAMES) entries[id] = { ...entries[id], name: data.toString() };
    else if (type >> 8 === STRUCTS) entries[id] = { ...entries[id], type, data };
    else if (type >> 1 === HARD_TAIL >> 1) tail = type === HARD_TAIL ? data : null;
    at = end;
  }
  return committed;
}

/** A file's content, or null. `path` has no leading slash. */
export function readFile(flash, path) {
  const image = Buffer.from(flash.buffer, flash.byteOffset, flash.length);
  let base = 0;
  while (base < image.length && image.toString('latin1', base + 8, base + 16) !== 'littlefs') base += BLOCK_BYTES;
  const block = (number) => image.subarray(base + number * BLOCK_BYTES, base + (number + 1) * BLOCK_BYTES);

  function find(pair, name) {
    for (let hops = 0; pair && hops < image.length / BLOCK_BYTES; hops++) {
      const halves = [0, 4].map((at) => block(pair.readUInt32LE(at))).filter((half) => half.length);
      const [newest] = halves.map(replay).filter(Boolean).sort((a, b) => (b.revision - a.revision) | 0);
      const entry = newest?.entries.find((each) => each?.name === name);
      if (entry) return entry;
      pair = newest?.tail;
    }
    return null;
  }

  let entry = { data: Buffer.from([0, 0, 0, 0, 1, 0, 0, 0]) };
  for (const name of path.split('/')) entry = entry && find(entry.data, name);
  if (!entry?.data || entry.type === INLINE) return entry?.data ?? null;

  // Larger files are a list of blocks from last to first. Block n begins with ctz(n) + 1 pointers.
  const pointerBytes = (index) => (index ? 4 * (32 - Math.clz32(index & -index)) : 0);
  const size = entry.data.readUInt32LE(4);
  let count = 0;
  for (let held = 0; held < size; count++) held += BLOCK_BYTES - pointerBytes(count);
  const pieces = [];
  for (let number = entry.data.readUInt32LE(0); count--; number = block(number).readUInt32LE(0)) {
    pieces.unshift(block(number).subarray(pointerBytes(count)));
  }
  return Buffer.concat(pieces).subarray(0, size);
}
