// Loaded before a command, to print its peak memory in kB. On Linux, maxRSS would start from the parent's.
import { existsSync, readFileSync } from 'node:fs';

const STATUS = '/proc/self/status';
const peak = () =>
  existsSync(STATUS) ? /VmHWM:\s*(\d+)/.exec(readFileSync(STATUS, 'utf8'))[1] : process.resourceUsage().maxRSS;

process.on('exit', () => console.error('peak', peak()));
