/**
 * Finds at compile time what would fail a rule at run time. TypeScript lets a function return fields
 * that its type does not name, so these types look at what it returns, and put a mistake into words.
 */

type Primitive = string | number | boolean | null | undefined | void
type Callable = (...args: never) => unknown

/** Types may be recursive, so the search ends at this depth. */
type Deepest = [0, 0, 0, 0, 0, 0]

type Below<Path extends string, Key> = Path extends ""
  ? `${Key & (string | number)}`
  : `${Path}.${Key & (string | number)}`

type Opaque = Callable | Date | RegExp | PromiseLike<unknown> | Iterable<unknown> | ArrayBuffer

/** The paths of the parts that are not plain JSON. */
export type NotJson<T, Path extends string, Depth extends Array<0> = []> = unknown extends T
  ? never
  : Depth extends Deepest
    ? never
    : T extends Primitive
      ? never
      : T extends ReadonlyArray<infer Item>
        ? NotJson<Item, Below<Path, "*">, [...Depth, 0]>
        : T extends Opaque | bigint | symbol
          ? Path
          : {
              [Key in keyof T]-?: NotJson<T[Key], Below<Path, Label<Key>>, [...Depth, 0]>
            }[keyof T & (string | number)]

type Label<Key> = string extends Key ? "*" : number extends Key ? "*" : Key

type Text<Key> = `${Key & (string | number)}`

type Names<T> = T extends unknown ? Text<keyof T> : never

type FieldOf<T, Key> = T extends unknown
  ? { [Name in keyof T]-?: Text<Key> extends Text<Name> ? T[Name] : never }[keyof T]
  : never

type HasMethods<T> = T extends unknown
  ? { [Key in keyof T]-?: [T[Key]] extends [Callable] ? IsKnown<T[Key]> : never }[keyof T]
  : never

type IsKnown<T> = unknown extends T ? never : [T] extends [never] ? never : true

/** The members of a union that a value fits, or all of them if it fits only the whole. */
type Fitting<
  Given,
  Expected,
  Some = Expected extends unknown ? ([Given] extends [Expected] ? Expected : never) : never
> = [Some] extends [never] ? Exclude<Expected, Primitive> : Some

/** The paths of the fields that a value is sure to have, and that its schema lacks. */
type Surplus<Given, Expected, Path extends string, Depth extends Array<0> = []> = unknown extends
  Given | Expected
  ? never
  : Depth extends Deepest
    ? never
    : Given extends Primitive
      ? never
      : Given extends ReadonlyArray<infer Item>
        ? Surplus<
            Item,
            Extract<Expected, ReadonlyArray<unknown>>[number],
            Below<Path, "*">,
            [...Depth, 0]
          >
        : SurplusFields<Given, Fitting<Given, Expected>, Path, [...Depth, 0]>

type SurplusFields<Given, Expected, Path extends string, Depth extends Array<0>> = [
  Names<Expected>
] extends [never]
  ? never
  : true extends HasMethods<Expected>
    ? never
    : {
        [Key in keyof Given]-?: Text<Key> extends Names<Expected>
          ? Surplus<Given[Key], FieldOf<Expected, Key>, Below<Path, Label<Key>>, Depth>
          : Record<never, never> extends Pick<Given, Key>
            ? never
            : Given[Key] extends undefined
              ? never
              : Below<Path, Key>
      }[keyof Given & (string | number)]

type InState<Given, State> = `The state has no field '${Surplus<Given, State, "">}'`

type InJson<Given, Name extends string> = `${NotJson<Given, Name>} is not plain JSON`

type Field<Result, Key extends string> = Key extends keyof Result ? Result[Key] : never

type Unwrapped = "A rule returns { state, reply }. Wrap the state: { state: … }"

type InOutcome<Result, State> = unknown extends Result
  ? never
  : Result extends Primitive
    ? never
    : Result extends PromiseLike<unknown>
      ? "A rule must not be async"
      : Result extends { readonly rejected: string }
        ? InJson<Field<Result, "details">, "details">
        : [Surplus<Result, { state?: unknown; reply?: unknown }, "">] extends [never]
          ? InState<Field<Result, "state">, State> | InJson<Field<Result, "reply">, "reply">
          : Unwrapped

/**
 * Beside a `return {}`, TypeScript forgets a `return { ...state }`, and the result is just `{}`. That
 * shows all the same where a rule takes the state and no context, since it would then do nothing.
 */
type Forgotten<Result> = Result extends Primitive
  ? never
  : [keyof Result] extends [never]
    ? Unwrapped
    : never

/** The mistakes of a rule. `Short` has the numbers of parameters that end before its context. */
export type InRule<Rule, State, Short = 1 | 2> = Rule extends (...args: infer Taken) => infer Result
  ? | InOutcome<Result, State>
    | (Taken["length"] extends Short ? (unknown extends Result ? never : Forgotten<Result>) : never)
  : never

/**
 * `Right`, unless there are `Mistakes`: then `Wrong`, which the compiler's message will show.
 *
 * In a function that is generic in its schemas, mistakes cannot be told, and must not count. Hence the
 * odd test: a record whose keys are not known yet counts as having none. `Now` is a type parameter of
 * the call, and keeps the test from being settled before that.
 */
export type Unless<Mistakes extends string, Now, Right, Wrong = Mistakes> =
  | (Right & If<NoInfer<Mistakes>, Now, unknown, never>)
  | If<NoInfer<Mistakes>, Now, never, Hidden<Wrong>>

/** The same type, which takes no part in typing the parameters of what was written. */
type Hidden<T> = T extends infer Same ? Same : never

type If<Mistakes, Now, None, Some> = [Now, { it: Flagged<Mistakes> }] extends [
  unknown,
  { it: { found?: never } }
]
  ? None
  : Some

type Flagged<Mistakes> = Record<[Mistakes] extends [never] ? never : "found", true>

/** Takes no value, but lets `Written` be inferred as all that an argument holds. */
export type Reading<Written, Now> = [Now] extends [unknown] ? never : Written

type Returned<Part> = Part extends (...args: never) => infer Result ? Result : never

type InPart<Name, Part, State> = Name extends "init" | "migrate" | "disguise"
  ? InState<Returned<Part>, State>
  : Name extends "view" | "listing"
    ? InJson<Returned<Part>, Name>
    : Name extends "join" | "leave" | "bounced" | "done" | "failed"
      ? InRule<Part, State, Name extends "join" | "leave" ? 1 : 1 | 2>
      : Name extends "timers" | "presence"
        ? InRule<Part[keyof Part], State, 1>
        : never

type OrAnything<Mistakes> = [Mistakes] extends [never] ? unknown : Mistakes

/** The type of a definition or a job: `Parts`, unless a function that was `Written` has a mistake. */
export type CheckedParts<Parts, Written, State, Now> =
  | Reading<Written, Now>
  | Unless<
      { [Name in keyof Written]-?: InPart<Name, Written[Name], State> }[keyof Written],
      Now,
      Parts,
      {
        [Name in keyof Written]: Name extends "timers" | "presence"
          ? { [Key in keyof Written[Name]]: OrAnything<InRule<Written[Name][Key], State, 1>> }
          : OrAnything<InPart<Name, Written[Name], State>>
      }
    >
