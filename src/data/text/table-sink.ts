import type { DataTable } from '../types.js';
import { Body } from './body.js';
import { detectDialect } from './dialect.js';
import type { Block } from './lines.js';
import { splitRecords } from './records.js';
import type { Reading, Sink } from './sink.js';

/** The dialect is judged from this much of a file. */
const HEAD_LINES = 1000;
const HEAD_LENGTH = 2_000_000;

/** The last stage: holds the first lines back until they show the dialect, then packs rows as they come. */
export class TableSink implements Sink<Block> {
  private readonly head: string[] = [];
  private headLength = 0;
  private body?: Body;
  private records?: Sink<Block>;

  constructor(private readonly reading: Reading) {}

  write(block: Block): void {
    if (this.records) return this.records.write(block);
    const lines = block.text.split('\n');
    let taken = 0;
    while (taken < lines.length && !this.isHeadFull()) {
      this.headLength += lines[taken].length;
      this.head.push(lines[taken++]);
    }
    if (taken === lines.length) return;
    this.start().write({ text: lines.slice(taken).join('\n'), firstLine: block.firstLine + taken });
  }

  end(): void {
    (this.records ?? this.start()).end();
  }

  /** After `end`. */
  table(): DataTable {
    return this.body!.finish();
  }

  private isHeadFull(): boolean {
    return this.head.length >= HEAD_LINES || this.headLength >= HEAD_LENGTH;
  }

  private start(): Sink<Block> {
    const dialect = detectDialect(this.head, this.reading);
    this.body = new Body(this.reading, dialect);
    this.records = splitRecords(this.reading.source, dialect, this.body);
    this.records.write({ text: this.head.slice(dialect.bodyLine - 1).join('\n'), firstLine: dialect.bodyLine });
    return this.records;
  }
}
