/** The entry of a worker thread in Node. */
import { parentPort } from 'node:worker_threads';
import { assist, type ThreadWork } from '../../runtime/threads/thread-work.js';
import { JOBS } from '../../workflows/jobs.js';

parentPort!.on('message', (work: ThreadWork) => assist(work, JOBS, (report) => parentPort!.postMessage(report)));
