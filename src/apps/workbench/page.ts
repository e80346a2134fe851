/** The workbench's page: it joins the data, the editor and the fit. */
import { InputError } from '../../errors.js';
import { counted } from '../../text/wording.js';
import { ask } from './ask.js';
import { byId, element, offer, showError, tableElement } from './dom.js';
import { Editor } from './editor.js';
import { watchFiles } from './files.js';
import type { WorkerReply } from './messages.js';
import { PathPlots } from './paths.js';
import { resultView } from './result.js';
import { form, listBackends, readSettings } from './settings.js';
import { isStream } from '../../frontends/nonmem/records/split.js';

let data: File | undefined;
/** The data file that was last given, and whether it was read as a control stream lays it out. */
let given: { file: File; isForStream: boolean } | undefined;
let reading: AbortController | undefined;
let fitting: AbortController | undefined;
/** Whether the inputs have changed since the last fit began. */
let hasChanged = false;

const [status, progress] = [byId('status'), byId<HTMLProgressElement>('progress')];
const paths = new PathPlots(byId('paths'));
const editor = new Editor(byId('editor'), noteChange, (message) => showError('model-error', message));

function refresh(): void {
  byId<HTMLButtonElement>('fit').disabled = !data || fitting !== undefined;
  byId<HTMLButtonElement>('cancel').disabled = progress.hidden = !fitting;
  byId('stale').hidden = !hasChanged || !byId('result').hasChildNodes();
}

function noteChange(): void {
  hasChanged = true;
  refresh();
}

async function openData(file: File): Promise<void> {
  reading?.abort();
  const { signal } = (reading = new AbortController());
  const model = isStream(editor.text) ? editor.check() : undefined;
  [data, given] = [undefined, { file, isForStream: model !== undefined }];
  byId('preview').hidden = true;
  byId('data-summary').textContent = `Reading ${file.name}…`;
  showError('data-error');
  noteChange();
  try {
    const { rowCount, notes, cells } = await ask({ kind: 'preview', file, model }, signal);
    data = file;
    const facts = [counted(rowCount, 'row'), counted(cells[0].length, 'column'), ...notes];
    byId('data-summary').textContent = `${file.name}: ${facts.join(', ')}. The first rows:`;
    byId('preview').replaceChildren(tableElement(cells));
    byId('preview').hidden = false;
  } catch (error) {
    if (signal.aborted) return;
    byId('data-summary').textContent = `${file.name} could not be read.`;
    showError('data-error', error);
  }
  refresh();
}

async function open(files: readonly File[]): Promise<void> {
  const isModel = ({ name }: File): boolean => /\.(model|mod|ctl|ctrl|nmctl)$/i.test(name);
  const [models, tables] = [files.filter(isModel), files.filter((file) => !isModel(file))];
  if (models.length > 1 || tables.length > 1) throw new Error('Give one data file and one model file at most.');
  if (models.length > 0) await editor.open(models[0]);
  // A control stream says how its data are read, so those that came before it are read again.
  const file = tables[0] ?? (given && (given.isForStream || isStream(editor.text)) ? given.file : undefined);
  if (file) await openData(file);
}

function showReply(reply: WorkerReply): void {
  if (reply.kind === 'progress') {
    const { phase, iteration, fraction } = reply.steps.at(-1)!;
    progress.value = fraction;
    status.textContent = `Fitting: iteration ${iteration} (${phase}).`;
    paths.add(reply.steps);
  } else {
    progress.removeAttribute('value');
    status.textContent = 'Drawing the report…';
    byId('result').replaceChildren(...resultView(reply.result, reply.summary));
  }
}

function showReport(html: string): void {
  const { href } = offer(byId('save-report'), html, 'text/html');
  byId<HTMLIFrameElement>('report').src = byId<HTMLAnchorElement>('open-report').href = href;
  byId('report-section').hidden = false;
  status.replaceChildren(
    'Done. ',
    Object.assign(element('a', '', 'The report is below.'), { href: '#report-section' }),
  );
}

async function runFit(file: File): Promise<void> {
  const model = editor.check();
  if (!model) return void (status.textContent = 'The model has an error, which is marked in the editor.');
  const { signal } = (fitting = new AbortController());
  hasChanged = false;
  paths.clear();
  byId('result').replaceChildren();
  byId('report-section').hidden = true;
  showError('fit-error');
  progress.removeAttribute('value');
  status.textContent = 'Compiling the model…';
  refresh();
  try {
    showReport(await ask({ kind: 'fit', file, model, settings: readSettings() }, signal, showReply));
  } catch (error) {
    const failure = byId('result').hasChildNodes() ? 'The report could not be drawn.' : 'The fit failed.';
    status.textContent = signal.aborted ? 'Cancelled.' : failure;
    if (!signal.aborted) showError('fit-error', error);
    // Some errors, such as a column that does not exist, show only once the model meets the data.
    if (error instanceof InputError && error.place?.source === model.source && editor.text === model.text)
      editor.mark(error);
  }
  fitting = undefined;
  refresh();
}

form.oninput = noteChange;
form.onsubmit = (event) => {
  event.preventDefault();
  if (data && !fitting) void runFit(data);
};
byId('cancel').onclick = () => fitting?.abort();

const modelLink = element('a', '');
byId('save-model').onclick = () => {
  modelLink.download = editor.name;
  offer(modelLink, editor.text, 'application/octet-stream').click();
};

watchFiles(open, (error) => showError('data-error', error));
ask({ kind: 'devices' }).then(
  ({ backends }) => listBackends(backends),
  (error) => showError('fit-error', error),
);
