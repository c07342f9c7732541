import type { Row } from '../../shared/stored/parquet/parquet.fixture.ts';
import { runProgram } from '../../testing/servers/tether.ts';
import { pythonWith } from '../python.fixture.ts';

const PRELUDE = `
import json, os, sys
from deltalake import DeltaTable, QueryBuilder
def query(sql):
    result = QueryBuilder().register('t', DeltaTable(sys.argv[1])).execute(sql).read_all()
    return [list(row) for row in zip(*(column.to_pylist() for column in result.columns))]
`;

/** Runs Python with PyPI's `deltalake`, from a cached virtual environment, and parses the JSON that it prints. */
export async function withDeltaLake(script: string, ...args: string[]) {
  const python = await pythonWith('deltalake', 'deltalake==1.7.0');
  const program = ['-I', '-c', PRELUDE + script, ...args];
  return JSON.parse(await runProgram('deltalake failed.', python, program, { timeoutMs: 500_000 }));
}

/** A table's records, as parquet.fixture.ts has them. */
export async function deltaRows(folder: string): Promise<Row[]> {
  const script = `
rows = query('select partition, "offset", timestamp, batch_id, key, value, headers from t order by 1, 2')
hexed = lambda item: None if item is None else item.hex()
print(json.dumps([dict(partition=p, offset=o, timestamp=round(t.timestamp() * 1000), batchId=b, key=hexed(k), value=hexed(v), **({} if h is None else dict(headers=h.hex()))) for p, o, t, b, k, v, h in rows]))`;
  return withDeltaLake(script, folder);
}
