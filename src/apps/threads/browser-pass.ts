/** The entry of a helper thread in a browser. */
import { assist, type ThreadWork } from '../../runtime/threads/thread-work.js';
import { JOBS } from '../../workflows/jobs.js';

onmessage = ({ data }: MessageEvent<ThreadWork>) => assist(data, JOBS, (report) => postMessage(report));
