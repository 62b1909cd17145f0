import { onAbort } from '../base/abort.js';
import type { RequestContext } from '../driver/driver.js';

/**
 * The context of a step that another signal ends.
 * @param timer - What keeps the step's idle timer.
 */
export function withSignal(
  context: RequestContext,
  signal: AbortSignal,
  timer: Pick<RequestContext, 'progress' | 'untimed'> = context,
): RequestContext {
  return {
    signal,
    attempt: context.attempt,
    options: context.options,
    onAbort: (listener) => void onAbort(signal, () => listener(signal.reason)),
    progress: () => timer.progress(),
    untimed: (work) => timer.untimed(work),
  };
}
