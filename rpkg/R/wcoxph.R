# wcoxph() reads coxph()'s arguments, builds the model frame and calls the Go library. wcoxph-object.R lays out the
# result and lists the fields of its `spec`. wcoxph-fallback.R passes to coxph() the models that the library cannot fit.

#' Cox regression with weights of either sign
#'
#' Fits the Cox proportional hazards model. It is a faster replacement for
#' [survival::coxph()], with the same arguments, defaults and results, and it also
#' accepts zero and negative weights.
#'
#' The fit inherits from `coxph`, so `summary()`, `anova()`, `predict()`,
#' `residuals()`, `survfit()`, `cox.zph()`, `concordance()` and broom work as usual.
#' The components `concordance` and `rscore` (the robust score test) are computed each
#' time that they are read, so `str()` shows them as `NULL`.
#'
#' Versions of survival differ in some details, such as whether `linear.predictors`
#' includes the mean of the offset. In these, `wcoxph()` follows the installed version.
#'
#' @section Effects that change with time:
#' `tv(x, cuts = c(2, 5))` gives `x` a hazard ratio for each period, and `tv(x, log)` adds its product with log time;
#' see [tv()]. survival's functions would take those coefficients for constant effects, so such a fit does not inherit
#' from `coxph`. It has the class `wcoxph_tv`, `logLik()`, and the methods of an [ivsurv_fit], among them `plot()` and
#' [predict()][predict.ivsurv_fit]. The standard errors of its predictions are always the robust ones.
#'
#' @section Models that coxph fits instead:
#' A model with exact ties, a `tt()`, `frailty()`, `pspline()` or `ridge()` term, or a
#' multi-state or `Surv2()` response is passed to [survival::coxph()], and that function's
#' fit is returned. Such a model runs at survival's speed, and zero or negative weights are
#' an error. The first time that this happens in a session, a message of class
#' `ivsurv_survival` says so.
#'
#' @section Zero and negative weights:
#' A row of weight zero has no effect on the estimates, but it has residuals and predictions.
#' `cox.zph()` cannot take such rows, so leave them out with `subset` before using it.
#'
#' With negative weights the variance is always the robust one. Positive and negative
#' weights can nearly cancel in the sum over a risk set. The events at such times are left
#' out and counted in `skipped`; see `signed` in [iv_control()].
#'
#' The coefficients, Wald tests, robust score test, linear predictors and most residuals
#' remain valid with negative weights. Anything that needs a likelihood or positive
#' weights is an error: `logLik()`, `anova()`, `survfit()`, `cox.zph()`, `concordance()`,
#' expected numbers of events, and deviance and scaled Schoenfeld residuals.
#'
#' @section Differences from coxph:
#' It is an error for the data to have no events, a single cluster, invalid status codes or
#' ambiguous text (see [ivsurv]). If the status has labels, the printed fit says which
#' label is the event. New data are read as [predict.ivsurv_fit()] describes.
#'
#' These results differ from those of survival 3.5-3 on purpose:
#'
#' * `anova()` of one fit uses the weights in every submodel.
#' * The robust score test uses the offset.
#' * Weighted Schoenfeld residuals use each event's own weight, even if the data are not
#'   sorted by time.
#' * An offset counts in `newdata` exactly as it does in the fitted rows.
#' * The standard error of a `"risk"` prediction comes from the delta method: it is the risk
#'   times the standard error of the linear predictor.
#' * For (start, stop] data, the standard error of an `"expected"` or `"survival"` prediction
#'   comes from the variance of the hazard accumulated in that interval, and not from the
#'   difference between the variances at its two ends.
#' * An aliased coefficient counts as 0 in expected numbers of events, where survival gives `NA`.
#' * Predictions and curves use the contrasts with which each factor was fitted. They also work
#'   for a factor that is crossed with `strata()`, and for an interaction without its main effects.
#' * A curve's survival is computed as `exp(-cumhaz)`, so it stays accurate even where the
#'   baseline survival underflows to 0.
#' * Arcsine confidence limits have the same dimensions as the survival.
#' * `parameters::standard_error()` gives the robust standard error if the fit has one.
#'
#' @param formula,data,subset,na.action,init,singular.ok,model,x,y,id,cluster As in
#'   [survival::coxph()].
#' @param weights Case weights, which may be positive, zero or negative.
#' @param control Settings for the iteration, from [survival::coxph.control()] or [iv_control()].
#' @param ties The method for tied event times: `"efron"`, `"breslow"` or `"exact"`.
#' @param robust Whether to use the robust (sandwich) variance. By default it is used if there
#'   are clusters, if any weight is negative or not a whole number, or if any `id` has more
#'   than one event.
#' @param ... Any argument of [survival::coxph.control()]; the arguments `threads`, `signed`
#'   and `nu` of [iv_control()]; and the arguments `method` and `nocenter` of [survival::coxph()].
#' @return An object of class `wcoxph` and `coxph`, with the components that
#'   [survival::coxph.object] describes. It also has `converged`, which says whether the
#'   iteration converged, and `skipped`, the number of events that were left out because
#'   negative weights nearly cancelled their risk set.
#' @examples
#' fit <- wcoxph(Surv(time, status) ~ age + ph.ecog + strata(sex), survival::lung)
#' summary(fit)
#' head(residuals(fit, type = "dfbeta"))
#' @export
wcoxph <- function(formula, data, weights, subset, na.action, init, control, ties = c("efron", "breslow"),
                   singular.ok = TRUE, robust, model = FALSE, x = FALSE, y = TRUE, id, cluster, ...) {
  call <- match.call()
  caller <- parent.frame()
  if (missing(formula)) abort("argument", "`formula` is needed")
  if (missing(data)) data <- NULL
  # Any step in here may find a feature that only coxph() has, and signal that with beyond_library().
  fit <- tryCatch(
    {
      formula <- plain_formula(formula, caller, as_coxph = TRUE)
      warn_of_censoring_indicator(formula, list(data = data, env = environment(formula)))
      if (...length() > 0) check_wcoxph_dots(...names() %||% rep("", ...length()))
      options <- wcoxph_options(if (!missing(control)) control, ties, list(...))
      if (!missing(init) && length(init)) options$init <- init
      if (missing(na.action)) na.action <- default_na_action(data)
      fitter <- if (has_tv(formula)) fit_wcoxph_tv else fit_wcoxph
      fitter(call, formula, data, na.action, options, if (!missing(robust)) robust)
    },
    ivsurv_beyond_library = identity
  )
  if (inherits(fit, "condition")) {
    if (is.call(formula) && has_tv(formula)) abort("unsupported", fit$what, " not supported in a model with tv() terms")
    return(hand_to_coxph(call, caller, fit$what))
  }
  if (!singular.ok && anyNA(fit$coefficients)) {
    abort(
      "data", "the model matrix is singular: ", backticks(names(which(is.na(fit$coefficients)))), " cannot be estimated"
    )
  }
  if (inherits(fit, "wcoxph_tv")) fit else keep_components(fit, model, x, y)
}

# Reads the data and fits the model. `call` is the user's matched call, from which the expressions for `subset`,
# `weights`, `cluster` and `id` are taken. `options` is from wcoxph_options(). `robust` is NULL if the user left it out.
fit_wcoxph <- function(call, formula, data, na_action, options, robust) {
  scope <- new_scope(formula, data)
  extras <- named_columns(as.vector(call, "list")[names(call) %in% c("subset", "weights", "cluster", "id")], scope)
  terms <- wcoxph_terms(formula, data, extras$cluster)
  # As in coxph(), a cluster() term moves from the recorded call's formula to its `cluster` argument.
  if (!is.null(attr(terms, "cluster"))) {
    extras$cluster <- attr(terms, "cluster")
    attr(terms, "cluster") <- NULL
    call$formula <- stats::formula(terms)
  }
  # survival's methods evaluate these arguments from the call, so weights = "w" must be recorded as weights = w.
  for (name in names(compact(extras))) call[[name]] <- extras[[name]]
  spec <- read_data(terms, scope, extras, na_action)
  frame <- spec$frame
  if (!is.null(attr(.subset2(frame, 1), "states"))) beyond_library("multi-state models are")
  warn_of_response_on_right(formula, scope, as_coxph = TRUE)
  warn_of_ambiguous_status(spec$status)
  # Columns that are not plain numbers, such as text and factors, are checked and their levels recorded.
  if (!all(is_plain(frame)[-1])) {
    regressors <- frame_regressors(frame)
    frame <- clean_frame(frame, regressors)
    spec$xlevels <- factor_levels(frame, c(regressors, strata_names(terms)))
    frame <- flatten_constant_factors(frame, regressors, spec$xlevels)
    spec$frame <- frame
  }

  spec$options <- options
  spec$labels <- extra_labels(extras)
  spec$robust <- is_robust(frame, robust, spec$labels)
  check_model_size(frame, list(terms))
  design <- design_columns(terms, frame)
  request <- list(variance = if (spec$robust) "analytic" else "model", output = "residuals")
  result <- call_library("wcoxph", wcoxph_columns(spec, design), c(spec$options, request), spec)
  new_wcoxph(result, spec, design, call)
}

# The arguments that wcoxph() takes through `...`, besides those of coxph.control().
wcoxph_dots <- c("method", "nocenter", "threads", "signed", "nu")

# Checks the names of the arguments in `...`. Those that ask for a model that only coxph() fits start the hand-over to
# it, and unknown ones are an error. Arguments of coxph.control() may be abbreviated.
check_wcoxph_dots <- function(names) {
  if ("tt" %in% names) beyond_library("tt() terms are")
  if (any(c("istate", "statedata") %in% names)) beyond_library("multi-state models are")
  refuse_names(names[!names %in% wcoxph_dots & is.na(pmatch(names, names(formals(survival::coxph.control))))])
}

# Translates `control`, `ties` and the list of arguments in `...` into the library's options. `control` is NULL if the
# user gave none, and only then are the arguments of coxph.control() read from `dots`. `method` is a synonym of `ties`.
wcoxph_options <- function(control, ties, dots) {
  ties <- dots[["method"]] %||% ties
  # "efron" is listed so that the ambiguous abbreviation "e" does not count as "exact".
  if (length(ties) == 1 && identical(pmatch(ties, c("efron", "exact")), 2L)) beyond_library("exact ties are")
  ours <- names(dots) %in% wcoxph_dots
  options <- if (inherits(control, "iv_control")) {
    control[c("threads", "signed", "nu", "max_iter", "tolerance", "timefix", intersect("margin", names(control)))]
  } else {
    control <- if (is.null(control)) {
      do.call(survival::coxph.control, dots[!ours])
    } else {
      utils::modifyList(survival::coxph.control(), control)
    }
    list(
      max_iter = control$iter.max, tolerance = control$eps, timefix = control$timefix,
      alias_tolerance = control$toler.chol, infinite_tolerance = control$toler.inf
    )
  }
  options[names(dots)[ours]] <- dots[ours]
  # A column is not centred if all its values are in `nocenter`. Leaving the option out would give the default,
  # c(-1, 0, 1), so nocenter = NULL, which centres every column, is sent as a value that no column has.
  if ("nocenter" %in% names(dots)) options$nocenter <- dots$nocenter %||% .Machine$double.xmax
  options$method <- NULL
  options$ties <- choose_one(ties, c("efron", "breslow"))
  options
}

# The terms of the formula, without any cluster() term. That term's expression is returned in the attribute "cluster".
# `cluster_argument` is the expression that the user gave as `cluster`, or NULL. Instruments are an error.
wcoxph_terms <- function(formula, data, cluster_argument) {
  if (head_name(formula[[length(formula)]]) == "|") check_parts(2, instrumented = FALSE)
  terms <- read_terms(formula, data)
  clusters <- special_variables(terms, "cluster")
  if (length(clusters) == 0) {
    return(terms)
  }
  without <- update(stats::formula(terms), call("~", quote(.), call("-", quote(.), clusters[[1]])))
  structure(read_terms(without, data), cluster = cluster_expression(terms, cluster_argument))
}

# Whether the fit uses the robust variance. If the user's `robust` is NULL, it does when there are clusters, sampling
# weights, or an `id` with more than one event. Otherwise the user's choice is checked against the data and returned.
is_robust <- function(frame, robust, labels) {
  y <- .subset2(frame, 1)
  has_cluster <- !is.null(.subset2(frame, "(cluster)"))
  id <- .subset2(frame, "(id)")
  if (is.null(robust)) {
    weights <- numeric_extra(frame, "weights", labels$weights)
    return(has_cluster || is_sampling_weight(weights) || (!is.null(id) && anyDuplicated(id[y[, ncol(y)] == 1]) > 0))
  }
  if (!check_flag(robust) && has_cluster) warn("argument", "`cluster` is ignored, since robust = FALSE")
  if (robust && ncol(y) == 3 && !has_cluster && is.null(id)) {
    abort("argument", "a robust variance for start-stop data needs `cluster` or `id`")
  }
  robust
}

# Whether any weight is fractional or negative, so that the weights cannot be counts of identical rows. NULL, for no
# weights, gives FALSE. The first weight is tried alone because it usually decides without a pass over all the rows.
is_sampling_weight <- function(weights) {
  fractional <- function(w) any(w != floor(w) | w < 0)
  !is.null(weights) && (fractional(weights[1]) || fractional(weights))
}

# The columns to send to the library, listed by role. `design` holds the model matrix's columns in `values`.
# The library needs `id` only to group rows for the robust variance, so it is sent as the cluster if there is no other.
wcoxph_columns <- function(spec, design) {
  columns <- common_columns(spec$frame, strata_names(attr(spec$frame, "terms")), spec$labels)
  columns$cluster <- columns$cluster %||% columns$id
  columns$id <- NULL
  c(columns, list(covariate = design$values))
}
