// Prints the blocks of a shard as JSON, as Arrow's JavaScript library reads them:
// [{row, column, crc32c, values: [...]}, ...], one element per record batch.
import { readFileSync } from "node:fs";
import { RecordBatchReader } from "apache-arrow";

const schema = /^row: Int64, column: Int64, crc32c: Uint32, values: List<Float(32|64)>$/;

function blocks(path) {
  const reader = RecordBatchReader.from(readFileSync(path));
  if (!reader.isFile()) throw new Error("not an Arrow IPC file");
  reader.open();
  const fields = reader.schema.fields.join(", ");
  if (!schema.test(fields)) throw new Error(`not a shard: the columns are ${fields}`);

  // By number, so that the footer's offsets are tested too.
  return Array.from({ length: reader.numRecordBatches }, (_, i) => {
    const batch = reader.readRecordBatch(i);
    if (batch?.numRows !== 1) throw new Error(`batch ${i} holds ${batch?.numRows ?? "no"} records, not 1`);
    const field = (name) => batch.getChild(name).get(0);
    return {
      row: Number(field("row")),
      column: Number(field("column")),
      crc32c: field("crc32c"),
      values: Array.from(field("values")),
    };
  });
}

if (process.argv.length !== 3) {
  console.error("usage: node dump.mjs FILE.arrow");
  process.exit(2);
}
try {
  console.log(JSON.stringify(blocks(process.argv[2])));
} catch (error) {
  console.error(`${process.argv[2]}: ${error.message}`);
  process.exitCode = 1;
}
