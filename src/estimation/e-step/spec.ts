/** What the threads are told of an E-step: of the whole pass, and of each fit in it. It is all plain data. */
import type { LessonRoutines } from '../../conditional/importance/curves/routines.js';
import type { CrossRoutine } from '../../conditional/modes/cross-information.js';
import type { ModeSearch } from '../../conditional/modes/proposal.js';
import type { Population, SubjectModel } from '../../conditional/population.js';
import type { DrawSource } from '../../conditional/programs.js';
import type { SlotRange } from '../../runtime/pass.js';
import type { Shear } from './shear.js';
import type { Aggregation } from './totals/aggregator.js';
import type { RangeShares } from './totals/classes.js';

export interface ChainSettings {
  readonly count: number;
  /** Transitions that tune the sampler and are left out of the statistics. */
  readonly warmUp: number;
  /** As in the paper: a state keeps its phi when theta moves, and tuning never stops. Otherwise a state moves with its proposal. */
  readonly keepsPhi: boolean;
  /** The random walk of plain SAEM needs no modes, so none are found, and its timings are those of plain SAEM. */
  readonly skipsModes?: boolean;
}

export interface ExpectationRange extends SlotRange, ModeSearch {
  /** As each class of a mixture sees it. A subject's classes have slots in a row. */
  readonly populations: readonly Population[];
  /** Of the subjects that take part, which are one in `subjectStride`. */
  readonly shares?: RangeShares;
  readonly subjectStride: number;
  /** Each subject's mode is remembered in two copies, so that a rejected step can be forgotten. */
  readonly readCopy: number;
  readonly writeCopy: number;
  /** Whether the copy that is read has curves too. */
  readonly hasCurves: boolean;
  readonly needsInformation: boolean;
  /** Linear parameters whose score and information need not be added up. */
  readonly skipped: readonly number[];
  readonly shears: readonly Shear[];
  /** One subject in this many is searched for more modes. */
  readonly searchesEvery?: number;
  readonly searchesFrom?: number;
  /** Its place in `fruitful`. */
  readonly member: number;
  readonly chains?: ChainSettings;
}

export interface ExpectationSpec {
  readonly model: SubjectModel;
  readonly source: DrawSource;
  readonly aggregation: Aggregation;
  readonly nonCentred: readonly boolean[];
  readonly severalModes: boolean;
  readonly isDouble: boolean;
  /** Present if parameters are sheared. */
  readonly cross?: CrossRoutine;
  readonly memories: readonly Float32Array[];
  /** Present if the draws come from curves: two copies of them, like `memories`. */
  readonly curves?: readonly Float64Array[];
  /** Present if there are enough of those draws to fit the curves to. */
  readonly lesson?: LessonRoutines;
  readonly chains?: Float64Array;
  /** For each slot, effective draws a draw, or a chain's acceptance rate. -1 if no draw was usable. */
  readonly efficiencies: Float32Array;
  /** For each member of the batch, the kinds of start that have led to another mode. */
  readonly fruitful: Int32Array;
  /** In a mixture, the conditional probability of each slot's class. */
  readonly probabilities?: Float32Array;
  /** If given, it is filled with each slot's conditional moments. */
  readonly summaries?: Float64Array;
}
