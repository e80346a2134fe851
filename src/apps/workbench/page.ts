/** The workbench's page. Its state is in one store, which `actions` change, `views` draw and `storage` keeps. */
import { findDevices, watchData, watchModel } from './actions/checking.js';
import { openExample } from './actions/files.js';
import { NO_INPUTS } from './state/inputs.js';
import { Store } from './state/store.js';
import { Keeper } from './storage/keeper.js';
import { showData } from './views/data.js';
import { showEditor } from './views/editor.js';
import { showForm } from './views/form.js';
import { showGuide } from './views/guide.js';
import { showJob } from './views/job.js';
import { showKeeping } from './views/keeping.js';
import { showReport } from './views/report.js';
import { showResult } from './views/result.js';
import { showRuns } from './views/runs.js';
import { showSources } from './views/sources.js';

const FIRST_EXAMPLE = 'warfarin';

const store = new Store();
const keeper = new Keeper(store);
void findDevices(store);
showKeeping(store, keeper);
await keeper.start();

watchModel(store);
watchData(store);
showGuide(store, showEditor(store));
for (const show of [showSources, showData, showForm, showJob, showRuns, showResult, showReport]) show(store);
if (store.state.inputs === NO_INPUTS) void openExample(store, FIRST_EXAMPLE);
