/**
 * The predictions of a room's unanswered commands. A view comes before its command's answer, so
 * while the server applies a predicted command nobody can tell whether a view holds its effect.
 * Such views are held back, and shown in one step with the answer.
 */

type Predict = (view: unknown) => unknown

/** What becomes of one prediction's command. */
export interface Prediction {
  readonly onQueued: () => void
  /** From now on a view may hold its effect. */
  readonly onApplying: () => void
  readonly onSettled: () => void
}

/** Patches build on the server's view, so a predictor that changes it must fail. */
const freeze = (value: unknown): unknown => {
  if (!Object.isFrozen(value)) Object.values(Object.freeze(value) as object).forEach(freeze)
  return value
}

export class Predictions {
  private readonly shown = new Map<Prediction, Predict>()
  private readonly applying = new Set<Prediction>()
  private waiting: Array<() => void> = []
  private readonly showAll: () => void
  private readonly showOne: (predict: Predict) => void

  /** `showAll` shows the server's newest view anew, and `showOne` builds on what is shown. */
  constructor(showAll: () => void, showOne: (predict: Predict) => void) {
    this.showAll = showAll
    this.showOne = showOne
  }

  get holdsViews(): boolean {
    return this.applying.size > 0
  }

  make(predict: Predict): Prediction {
    const prediction: Prediction = {
      onQueued: () => {
        this.shown.set(prediction, predict)
        this.showOne((view) => this.run(prediction, predict, view))
      },
      onApplying: () => void this.applying.add(prediction),
      onSettled: () => {
        this.shown.delete(prediction)
        this.applying.delete(prediction)
        if (this.holdsViews) return
        const { waiting } = this
        this.waiting = []
        this.showAll()
        for (const then of waiting) then()
      }
    }
    return prediction
  }

  layOver(view: unknown): unknown {
    for (const [prediction, predict] of this.shown) view = this.run(prediction, predict, view)
    return view
  }

  /** Calls `then` once the views that have come so far are shown. */
  afterViews(then: () => void): void {
    if (this.holdsViews) this.waiting.push(then)
    else then()
  }

  /** A prediction that fails is dropped. Its command is the server's to judge, so it goes on. */
  private run(prediction: Prediction, predict: Predict, view: unknown): unknown {
    try {
      const predicted = predict(freeze(view))
      if (predicted === undefined) throw new TypeError("It returned nothing.")
      return predicted
    } catch (thrown) {
      console.error("optimistic must return a new view, and not change the one it gets.", thrown)
      this.shown.delete(prediction)
      return view
    }
  }
}
