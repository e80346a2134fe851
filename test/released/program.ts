// A user's program for release 0.1, which names every value and type that the release exports.
// It must keep compiling and running as it stands. It runs beside the files of folders/, and prints its results.
import { createReadStream, readFileSync } from 'node:fs';
import {
  bootstrap,
  DeviceError,
  devices,
  fit,
  fitReport,
  InputError,
  parseModel,
  predict,
  readData,
  readDataStream,
  sample,
  simulate,
  study,
  writeData,
  type BackendInfo,
  type BootstrapOptions,
  type BootstrapResult,
  type CommonOptions,
  type DataInput,
  type DataSummary,
  type DataTable,
  type Device,
  type DevicesResult,
  type Draws,
  type Estimate,
  type FitDetails,
  type FitOptions,
  type FitResult,
  type Model,
  type Place,
  type Prediction,
  type PredictResult,
  type Progress,
  type Replicate,
  type ReplicateStore,
  type SampleOptions,
  type SampleResult,
  type SimulateOptions,
  type SimulateResult,
  type StudyOptions,
  type StudyResult,
  type Table,
} from 'fsaem';

const modelOf = (source: string): Model => parseModel(readFileSync(source, 'utf8'), { source });
const lengthsOf = (table: Table) => Object.fromEntries(table.map(({ name, values }) => [name, values.length]));

const model = modelOf('drug.model');
const bytes: DataInput = readFileSync('trial.csv');
const data: DataTable = readData(bytes, { source: 'trial.csv' });
const streamed: DataTable = await readDataStream(createReadStream('trial.csv'), { source: 'trial.csv' });

let understood: DataSummary | undefined;
let progress: Progress | undefined;
const common: CommonOptions = {
  backend: 'cpu',
  threads: 1,
  seed: 2,
  set: { a: 0.35 },
  columns: { id: 'id' },
  filter: 't > 0',
  ids: 'merge',
  covariates: 'previous',
  signal: new AbortController().signal,
};

const fitOptions: FitOptions = {
  ...common,
  sampler: 'auto',
  proposal: 'linearised',
  schedule: 'auto',
  iterations: 200,
  starts: 1,
  details: true,
  onData: (summary) => (understood = summary),
  onProgress: (now) => (progress = now.estimates ? now : progress),
};
const fitted: FitResult = await fit(model, data, fitOptions);
const { individuals, predictions, covariance, trace }: FitDetails = fitted.details!;
const volume: Estimate = fitted.estimates.V_pop;
const backend: BackendInfo = fitted.backend;
const report: string = await fitReport(model, data, fitted, fitOptions);

const atFit: CommonOptions = { ...common, estimates: fitted.estimates };
const predicted: PredictResult = await predict(model, data, atFit);
const prediction: Prediction = predicted.predictions[0];

const drawn: Draws[] = [];
const sampleOptions: SampleOptions = {
  ...atFit,
  sampler: 'imh',
  chains: 2,
  draws: 20,
  warmUp: 10,
  subjects: ['1'],
  onDraws: (draws) => void drawn.push(draws),
};
const sampled: SampleResult = await sample(model, data, sampleOptions);

const simulateOptions: SimulateOptions = { ...atFit, subjects: 4, lloq: 1 };
const simulated: SimulateResult = await simulate(model, data, simulateOptions);

const saved: Replicate[] = [];
const store: ReplicateStore = {
  name: 'memory',
  open: (plan) => plan,
  load: () => [],
  save: (own) => void saved.push(own),
};
const studyOptions: StudyOptions = {
  ...atFit,
  replicates: 4,
  shard: { index: 1, count: 2 },
  subjects: [12],
  rival: modelOf('null.model'),
  alpha: 0.1,
  store,
  details: true,
};
const studied: StudyResult = await study(model, data, studyOptions);

const bootstrapOptions: BootstrapOptions = { ...atFit, replicates: 3, stratify: 'arm', details: true };
const resampled: BootstrapResult = await bootstrap(model, data, bootstrapOptions);

const found: DevicesResult = await devices();
const cpu: Device | undefined = found.backends.find(({ name }) => name === 'cpu');

function refusal() {
  try {
    parseModel('population m = 1\nobserve y ~ norml(m, 1)', { source: 'wrong.model' });
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const place: Place | undefined = error.place;
    return { name: error.name, message: error.message, reason: error.reason, hint: error.hint, place };
  }
}

const lost: Error = new DeviceError('lost');
const exact = {
  parameters: model.parameters,
  rows: [data.rowCount, streamed.rowCount, readData(writeData(data)).rowCount],
  simulatedRows: simulated.data.rowCount,
  draws: drawn.map(({ id, values }) => [id, values.V.length]),
  saved: saved.map(({ replicate }) => replicate).sort(),
  isReport: report.includes('</html>'),
  errors: [refusal()?.name, lost.name],
};
const tables = Object.entries({ individuals, predictions, covariance, trace });
const results = {
  understood,
  progress,
  volume,
  backend,
  fit: { ...fitted, details: Object.fromEntries(tables.map(([name, table]) => [name, lengthsOf(table)])) },
  predict: { ...predicted, predictions: [prediction] },
  sample: sampled,
  simulate: { ...simulated, data: writeData(simulated.data) },
  study: { ...studied, details: lengthsOf(studied.details!.replicates) },
  replicate: saved[0],
  bootstrap: { ...resampled, details: lengthsOf(resampled.details!.replicates) },
  devices: { ...found, backends: [cpu] },
  refusal: refusal(),
};
console.log(JSON.stringify({ exact, results }));
