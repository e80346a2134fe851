// Runs the named sections, or the quick ones. docs/performance.md says what each measures.
import { parseArgs } from 'node:util';
import { readDataFile } from '../src/apps/cli/data-file.ts';
import { devices } from '../src/index.ts';
import { benchFits, benchHardFits, benchStudy } from './fits.js';
import { benchHost } from './host.js';
import { benchKernel } from './kernel.js';
import { benchLarge } from './large.js';
import { benchCoverage, benchLevels } from './levels.js';
import { printTable } from './lib/timing.js';
import { benchOpenPmx } from './openpmx.js';
import { benchPeer } from './peer.js';
import { benchReading } from './reading.js';
import { benchDimensions, benchSamplers } from './samplers.js';
import { benchScale, benchThreads } from './scale.js';
import { benchShader } from './shader.js';
import { benchStarts } from './starts.js';
import { benchStreams } from './streams.js';

async function reading() {
  const rows = (await benchReading({ readDataFile })).map(({ rows, seconds, megabytes }) => [
    rows / 1e6,
    seconds,
    megabytes,
  ]);
  printTable('Reading a file of 5 columns', [['million rows', 'seconds', 'peak MB'], ...rows]);
}

// Reading comes first, since it reports the whole process's peak memory.
const SECTIONS = {
  reading,
  kernel: benchKernel,
  shader: benchShader,
  host: benchHost,
  fits: benchFits,
  hard: benchHardFits,
  large: benchLarge,
  samplers: benchSamplers,
  dimensions: benchDimensions,
  starts: benchStarts,
  levels: benchLevels,
  streams: benchStreams,
  coverage: benchCoverage,
  study: benchStudy,
  threads: benchThreads,
  scale: benchScale,
  openpmx: benchOpenPmx,
  peer: benchPeer,
};
const PEERS = ['openpmx', 'peer'];
const QUICK = ['kernel', 'shader', 'fits'];

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    all: { type: 'boolean' },
    peer: { type: 'boolean' },
    backend: { type: 'string', multiple: true },
    against: { type: 'string' },
    also: { type: 'string', multiple: true, default: [] },
    'pk-data': { type: 'string', multiple: true, default: [] },
  },
});
const unknown = positionals.find((name) => !Object.hasOwn(SECTIONS, name));
if (unknown) {
  console.error(`There is no section "${unknown}". There are: ${Object.keys(SECTIONS).join(', ')}.`);
  process.exit(2);
}
const wanted = [
  ...positionals,
  ...(values.peer ? PEERS : []),
  ...(values.all ? Object.keys(SECTIONS).filter((name) => !PEERS.includes(name)) : []),
];

const found = (await devices()).backends.filter(({ available }) => available);
const backends = values.backend ?? found.map(({ name }) => name);
console.log(`Node ${process.version}`);
for (const { name, device, software, threads, simd } of found)
  console.log(
    `${name}: ${device}${threads ? `, ${simd} on ${threads} threads` : ''}${software ? ' (a software driver: this is no GPU speed)' : ''}`,
  );
for (const [name, section] of Object.entries(SECTIONS))
  if ((wanted.length > 0 ? wanted : QUICK).includes(name))
    await section({ backends, against: values.against, also: values.also, pkData: values['pk-data'] });
