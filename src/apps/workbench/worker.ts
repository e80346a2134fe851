/** Does one request of the page, off the page's thread. */
import { devices } from '../../index.js';
import { faultOf } from './tasks/fault.js';
import { inspect } from './tasks/inspect.js';
import type { Answers, PageRequest, Reply } from './tasks/messages.js';
import { perform } from './tasks/perform.js';

const reply = (message: Reply): void => postMessage(message);

async function answer(request: PageRequest): Promise<Answers[keyof Answers]> {
  if (request.kind === 'devices') return devices();
  return request.kind === 'inspect' ? inspect(request) : perform(request, reply);
}

onmessage = async ({ data }: MessageEvent<PageRequest>) => {
  try {
    reply({ kind: 'answer', answer: await answer(data) });
  } catch (error) {
    reply({ kind: 'fault', fault: faultOf(error) });
  }
};
