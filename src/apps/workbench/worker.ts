/** Does one request of the page, off the page's thread. */
import { cellText } from '../../data/cells.js';
import {
  devices,
  fit,
  fitReport,
  InputError,
  readDataStream,
  type DataSummary,
  type DataTable,
  type Model,
  type Progress,
} from '../../index.js';
import type { Answers, PageRequest, Preview, Reply } from './messages.js';

const PREVIEW_ROWS = 5;
/** In milliseconds. A fit can make thousands of iterations a second, which would flood the page. */
const BETWEEN_NEWS = 100;

const reply = (message: Reply): void => postMessage(message);

/** Safari cannot iterate over a stream. */
async function* chunksOf(file: File): AsyncGenerator<Uint8Array> {
  const reader = file.stream().getReader();
  for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value;
}

const read = ({ file, model }: { file: File; model?: Model }): Promise<DataTable> =>
  readDataStream(chunksOf(file), { source: file.name, model });

function previewOf({ columns, rowCount, notes }: DataTable): Preview {
  const rows = Array.from({ length: Math.min(PREVIEW_ROWS, rowCount) }, (_, row) =>
    columns.map((column) => cellText(column, row)),
  );
  return { rowCount, notes, cells: [columns.map(({ name }) => name), ...rows] };
}

async function fitAndReport({ file, model, settings }: Extract<PageRequest, { kind: 'fit' }>): Promise<string> {
  const data = await read({ file, model });
  const steps: Progress[] = [];
  let sent = -Infinity;
  const send = (): void => {
    if (steps.length > 0) reply({ kind: 'progress', steps: steps.splice(0) });
    sent = performance.now();
  };
  const onProgress = (progress: Progress): void => {
    steps.push(progress);
    if (performance.now() - sent > BETWEEN_NEWS) send();
  };
  let summary: DataSummary | undefined;
  const onData = (understood: DataSummary): void => void (summary = understood);
  const result = await fit(model, data, { ...settings, details: true, onData, onProgress });
  send();
  reply({ kind: 'fitted', result: { ...result, details: undefined }, summary: summary! });
  return fitReport(model, data, result, settings);
}

async function answer(request: PageRequest): Promise<Answers[keyof Answers]> {
  if (request.kind === 'devices') return devices();
  return request.kind === 'preview' ? previewOf(await read(request)) : fitAndReport(request);
}

onmessage = async ({ data }: MessageEvent<PageRequest>) => {
  try {
    reply({ kind: 'answer', answer: await answer(data) });
  } catch (error) {
    const input =
      error instanceof InputError ? { reason: error.reason, place: error.place, hint: error.hint } : undefined;
    reply({ kind: 'fault', fault: { message: error instanceof Error ? error.message : String(error), input } });
  }
};
