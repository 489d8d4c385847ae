# tv(), which lets an effect change with time. In an additive model the effect changes freely. In a Cox model it follows
# a "course": a step function with given cuts, or a line in a given function of time.

#' An effect that changes with time
#'
#' In a model's formula, `tv()` lets the effect of a treatment or a covariate change with the time since the origin.
#'
#' @section Cox models:
#' In [wcoxph()], [wcrr()] and [ivcox()], say how the hazard ratio changes.
#'
#' * `tv(x, cuts = c(2, 5))` gives `x` a coefficient for each period: up to and including time 2, after 2 and up to 5,
#'   and after 5. They are named `x:t<=2`, `x:2<t<=5` and `x:t>5`.
#' * `tv(x, log)` gives `x` the log hazard ratio \eqn{\beta_1 + \beta_2 \log t}{b1 + b2 log(t)} at time t. The two
#'   coefficients are named `x` and `x:log(t)`. Any other function will do, such as `identity` or
#'   `function(t) log(t + 20)`.
#'
#' These are the models that [survival::coxph()] fits after [survival::survSplit()] or with `tt()`. Here no row is
#' split, so time and memory stay in proportion to the data. A model may have any number of such terms, with up to 50
#' different cuts and two different functions among them.
#'
#' [varying_coef()] and `plot(fit, "varying")` give the hazard ratio over time. [predict()][predict.ivsurv_fit] and
#' [iv_curves()] follow it, and each standard error from `predict()` takes a pass over the data.
#'
#' Every method of [ivcox()] takes `tv()` except `"balanced"`, `"g"`, and `"marginal"` with `combine = "pooled"`.
#' Wrap the treatment, and not its instrument: `"marginal"` multiplies the instrument by the same functions of time,
#' and `"2sri"` does so to its residual. Anderson-Rubin sets, [iv_sensitivity()] and the plot of the profile need
#' constant effects.
#'
#' A hazard ratio for a late period compares those who have survived until then with and without treatment. An early
#' effect makes those two groups differ, so read it beside the survival curves.
#'
#' @section Additive models:
#' In [addhaz()] and [ivaddhaz()], `tv(x)` lets the effect of `x` change freely with time. The fit's `cumulative` then
#' holds its cumulative coefficient at every event, and [cumulative_coef()] adds standard errors. It cannot be combined
#' with `strata()`; write `tv(g)` for the strata instead.
#'
#' @param x A term of the model.
#' @param fun For a Cox model, a function that takes a vector of times and returns a number for each. It must be finite
#'   at the time of every event.
#' @param cuts For a Cox model, in place of `fun`, the increasing times at which the effect may change. Every period
#'   must have an event.
#' @return `x`.
#' @seealso [test_constant()], which says whether a term needs it.
#' @examples
#' fit <- wcoxph(Surv(time, status) ~ tv(karno, log) + age, survival::veteran)
#' fit
#' plot(fit)
#'
#' set.seed(1)
#' trial <- simulate_compliers(2000)
#' ivcox(Surv(time, status) ~ x | tv(d, cuts = 0.5) | z, trial)
#'
#' additive <- addhaz(Surv(time, status) ~ tv(karno) + age, survival::veteran, tau = 300)
#' cumulative_coef(additive, times = c(30, 90, 180))
#' @export
tv <- function(x, fun = NULL, cuts = NULL) {
  # This package's fitters never call tv(). Any other fitter would take the result for a constant effect.
  if (!is.null(fun) || !is.null(cuts)) {
    abort("unsupported", "tv() with cuts or a function of time is for the model of wcoxph(), wcrr() or ivcox() only")
  }
  x
}

# Whether a formula calls tv().
has_tv <- function(formula) {
  "tv" %in% all.names(formula) && sum(all.names(formula) == "tv") > sum(all.vars(formula, unique = FALSE) == "tv")
}

# Removes the tv() wrappers from the parts of a formula. Returns the `parts`; as `varying`, the keys of the terms that
# were wrapped; and as `wrappers`, the call that wrapped each of those. The last two are NULL if there were none.
unwrap_tv <- function(parts, env) {
  if (!"tv" %in% all.names(as.expression(parts))) {
    return(list(parts = parts))
  }
  varying <- wrappers <- NULL
  check_whole <- function(call) {
    if (!head_name(call) %in% c("+", "-", "(") && "tv" %in% vapply(as.list(call)[-1], head_name, "")) {
      abort("argument", "tv() must wrap a whole term, as in tv(a:b), not ", deparse1(call))
    }
    call
  }
  unwrap <- function(call) {
    if (head_name(call) != "tv") {
      return(call)
    }
    wrapper <- match_tv(call)
    if (is.null(wrapper$x)) abort("argument", "tv() takes a term, and then `fun` or `cuts`; not ", deparse1(call))
    keys <- term_keys(terms(new_formula(NULL, wrapper$x, env)))
    varying <<- c(varying, keys)
    wrappers <<- c(wrappers, rep(list(wrapper), length(keys)))
    call("(", wrapper$x)
  }
  parts <- lapply(lapply(parts, rewrite_calls, check_whole), rewrite_calls, unwrap)
  list(parts = parts, varying = varying, wrappers = wrappers)
}

# Gives the tv() terms of a `spec` the meaning that its fitter has for them. assign_roles() has left their calls in
# `spec$wrappers`, named by the terms' keys. For a Cox model it sets `spec$courses`, and clears `spec$varying`.
read_tv <- function(spec, scope) {
  wrappers <- spec$wrappers
  spec$wrappers <- NULL
  if (!spec$fitter %in% c("wcoxph", "wcrr", "ivcox")) {
    if (any(lengths(wrappers) > 2)) {
      abort(
        "unsupported", "tv() takes cuts or a function of time only in wcoxph(), wcrr() and ivcox(). In addhaz() and ",
        "ivaddhaz(), tv(x) alone lets the effect of x change freely"
      )
    }
    return(spec)
  }
  keys <- replace(term_keys(spec$outcome), spec$roles == "special", NA)
  spec$varying[] <- FALSE
  spec$courses <- vector("list", length(keys))
  for (key in unique(names(wrappers))) {
    own <- wrappers[names(wrappers) == key]
    if (!key %in% keys) {
      abort("argument", "tv() must wrap a treatment or a covariate, which ", backticks(key), " is not")
    }
    if (length(unique(lapply(own, `[`, -2))) > 1) {
      abort("argument", backticks(key), " is in two different tv() terms; a term can change with time in only one way")
    }
    spec$courses[[match(key, keys)]] <- read_course(own[[1]], scope)
  }
  spec
}

# The course that a matched call to tv() describes: a list with `cuts`, or else with the function `fun` and its `label`.
read_course <- function(wrapper, scope) {
  term <- deparse1(wrapper$x)
  cuts <- with_data_errors(eval(wrapper$cuts, scope$data, scope$env))
  named <- if (is.name(wrapper$fun)) get0(as.character(wrapper$fun), scope$env, mode = "function")
  fun <- named %||% with_data_errors(eval(wrapper$fun, scope$env))
  if (is.null(cuts) == is.null(fun) || !(is.null(fun) || is.function(fun))) {
    abort(
      if (length(wrapper) == 2) "unsupported" else "argument",
      "in a Cox model, tv() needs either cuts or a function of time, as in tv(", term, ", cuts = c(2, 5)) or tv(", term,
      ", log). An effect can change freely only in addhaz() and ivaddhaz()"
    )
  }
  if (!is.null(fun)) {
    return(list(fun = fun, label = function_label(wrapper$fun)))
  }
  if (!is.numeric(cuts) || length(cuts) == 0 || !all(is.finite(cuts)) || is.unsorted(cuts, strictly = TRUE)) {
    abort("argument", "the `cuts` for ", backticks(term), " must be increasing numbers, in the units of the times")
  }
  list(cuts = as.numeric(cuts))
}

# How a function of time appears in a coefficient's name, given the expression that the user wrote for it.
function_label <- function(expression) {
  if (identical(expression, quote(identity))) {
    return("t")
  }
  if (head_name(expression) == "function") {
    body <- deparse1(expression[[3]])
    return(if (nchar(body) <= 30) body else "g(t)")
  }
  if (is.name(expression) || head_name(expression) == "::") paste0(deparse1(expression), "(t)") else "g(t)"
}

# The values of a course's function at some times.
evaluate_course <- function(course, times) {
  values <- with_data_errors(course$fun(times))
  if (!(is.numeric(values) || is.logical(values)) || length(values) != length(times)) {
    abort("argument", "the function of time in tv(), ", course$label, ", must return one number for each time")
  }
  as.numeric(values)
}

# The name of the model frame's column for the function of time of the `k`th term.
course_column <- function(k) paste0("(tv", k, ")")

# Adds to a model frame the value of each course's function at each row's time. A fit is run again from those values, so
# it does not depend on what the function returns later.
with_time_functions <- function(frame, courses) {
  for (k in seq_along(courses)) {
    if (!is.null(courses[[k]]$fun)) frame[[course_column(k)]] <- evaluate_course(courses[[k]], exit_times(frame))
  }
  frame
}

# The time at which each row of a model frame ends.
exit_times <- function(frame) unname(.subset(frame[[1]], TRUE, ncol(frame[[1]]) - 1))

# The columns of the hazard model in the form that call_library() takes. Each column of a term that has a course is
# followed by its cuts, or by its function of time.
columns_with_courses <- function(spec, design) {
  unlist(recursive = FALSE, lapply(seq_along(design$values), function(j) {
    k <- design$assign[j]
    course <- spec$courses[[k]]
    column <- by_role(design$roles[j], if (is.null(course)) design$values[j] else dense_columns(design$values[j]))
    c(column, compact(list(
      cuts = named("cuts", course$cuts), time_function = named(course$label, spec$frame[[course_column(k)]])
    )))
  }))
}

# Stops if a Cox model has tv() terms. `what` names something that needs the linear predictor to be one number.
refuse_courses <- function(fit, what) {
  if (!is.null(fit$spec$courses)) {
    abort(
      "unsupported", "with tv() terms the linear predictor changes with time, so there is no ", what, ". Use ",
      "varying_coef() for the hazard ratios, or predict() with `times` for survival"
    )
  }
}

# A call to tv() with its arguments named, or NULL if they do not match those of tv().
match_tv <- function(call) tryCatch(match.call(tv, call), error = function(error) NULL)
