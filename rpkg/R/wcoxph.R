#' Cox regression with weights of either sign
#'
#' A faster replacement for [survival::coxph()], with its arguments, defaults and
#' results, that also accepts zero and negative weights.
#'
#' The fit inherits from `coxph`, so `summary()`, `anova()`, `predict()`,
#' `residuals()`, `survfit()`, `cox.zph()`, `concordance()` and broom work as usual.
#' Its `concordance` and `rscore` are computed when they are read. Where versions of survival
#' differ, as over the mean offset in `linear.predictors`, it follows the installed one.
#'
#' Exact ties, `tt()`, `frailty()`, `pspline()`, `ridge()`, multi-state responses and `Surv2()` are
#' handed to [survival::coxph()], whose fit is returned. These run at survival's speed, and a message of class
#' `ivsurv_survival` says so once in a session. With zero or negative weights they are errors.
#'
#' @section Zero and negative weights:
#' A row of weight zero counts for nothing, but has residuals and predictions.
#' `cox.zph()` cannot take such rows; remove them with `subset`.
#'
#' With negative weights the variance is always robust, and events whose risk set
#' nearly cancels are left out and counted in `skipped`; see `signed` in
#' [iv_control()]. Coefficients, Wald tests, the robust score test, linear
#' predictors and most residuals are valid. What needs a likelihood or positive
#' weights is an error: `logLik()`, `anova()`, `survfit()`, `cox.zph()`,
#' `concordance()`, expected counts and deviance residuals.
#'
#' @section Differences from coxph:
#' Data without events, a single cluster, invalid status codes and ambiguous text
#' (see [ivsurv]) are errors, and a labelled status is named in the print. New data
#' are read as [predict.ivsurv_fit()] describes. These results differ from those of
#' survival 3.5-3 on purpose:
#'
#' * `anova()` of one fit uses the weights in every submodel.
#' * The robust score test uses the offset.
#' * Weighted Schoenfeld residuals take each event's own weight in unsorted data.
#' * An offset counts in `newdata` exactly as it does in the fitted rows.
#' * The standard error of a `"risk"` is the delta method's, the risk times that of `"lp"`.
#' * That of an `"expected"` count or a `"survival"` over (start, stop] is of the hazard
#'   in that interval, and not a difference of two variances.
#' * An aliased coefficient counts as 0 in expected counts, where survival gives `NA`.
#' * Predictions and curves keep each factor's fitted contrasts, and take a factor
#'   crossed with `strata()` and an interaction without its main effects.
#' * A curve's survival is `exp(-cumhaz)`, which does not underflow with the baseline's, and
#'   its arcsine limits keep their shape.
#' * `parameters::standard_error()` gives the robust standard error if the fit has one.
#'
#' @param formula,data,subset,na.action,init,singular.ok,model,x,y,id,cluster As in
#'   [survival::coxph()].
#' @param weights Case weights, of any sign.
#' @param control From [survival::coxph.control()] or [iv_control()].
#' @param ties `"efron"`, `"breslow"` or `"exact"`.
#' @param robust Whether the variance is the robust one. By default it is if there
#'   are clusters, weights that are negative or not whole, or an `id` with more than
#'   one event.
#' @param ... Arguments of [survival::coxph.control()]; `threads`, `signed` and `nu`
#'   of [iv_control()]; and `coxph`'s `method` and `nocenter`.
#' @return An object of class `wcoxph` and `coxph`; see [survival::coxph.object]. It
#'   also has `converged` and `skipped`.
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
  fit <- tryCatch(
    {
      formula <- plain_formula(formula, caller, as_coxph = TRUE)
      warn_of_censoring_indicator(formula, list(data = data, env = environment(formula)))
      check_wcoxph_dots(...names() %||% rep("", ...length()))
      options <- wcoxph_options(if (!missing(control)) control, ties, list(...))
      if (!missing(init) && length(init)) options$init <- init
      if (missing(na.action)) na.action <- default_na_action(data)
      fit_wcoxph(call, formula, data, na.action, options, if (!missing(robust)) robust)
    },
    ivsurv_beyond_library = identity
  )
  if (inherits(fit, "condition")) {
    return(hand_to_coxph(call, caller, fit$what))
  }
  if (!singular.ok && anyNA(fit$coefficients)) {
    abort(
      "data", "the model matrix is singular: ", backticks(names(which(is.na(fit$coefficients)))), " cannot be estimated"
    )
  }
  keep_components(fit, model, x, y)
}

fit_wcoxph <- function(call, formula, data, na_action, options, robust) {
  scope <- new_scope(formula, data)
  extras <- named_columns(as.list(call)[names(call) %in% c("subset", "weights", "cluster", "id")], scope)
  terms <- wcoxph_terms(formula, data, extras$cluster)
  if (!is.null(attr(terms, "cluster"))) {
    extras$cluster <- attr(terms, "cluster")
    attr(terms, "cluster") <- NULL
    call$formula <- stats::formula(terms)
  }
  # survival's methods read these from the call.
  for (name in names(compact(extras))) call[[name]] <- extras[[name]]
  spec <- read_data(terms, scope, extras, na_action)
  frame <- spec$frame
  if (!is.null(attr(frame[[1]], "states"))) beyond_library("multi-state models are")
  warn_of_response_on_right(formula, scope, as_coxph = TRUE)
  warn_of_ambiguous_status(spec$status)
  if (!all(is_plain(frame)[-1])) {
    regressors <- regressor_names(terms)
    frame <- clean_frame(frame, regressors)
    spec$xlevels <- factor_levels(frame, c(regressors, strata_names(terms)))
    spec$frame <- frame <- flatten_constant_factors(frame, regressors)
  }

  spec[c("options", "labels")] <- list(options, extra_labels(extras))
  spec$robust <- is_robust(frame, robust, spec$labels)
  check_model_size(frame, list(terms))
  design <- design_columns(terms, frame)
  request <- list(variance = if (spec$robust) "analytic" else "model", output = "residuals")
  result <- call_library("wcoxph", wcoxph_columns(spec, design), c(spec$options, request), spec)
  new_wcoxph(result, spec, design, call)
}

own_dots <- c("method", "nocenter", "threads", "signed", "nu")

check_wcoxph_dots <- function(names) {
  if ("tt" %in% names) beyond_library("tt() terms are")
  if (any(c("istate", "statedata") %in% names)) beyond_library("multi-state models are")
  refuse_names(names[!names %in% own_dots & is.na(pmatch(names, names(formals(survival::coxph.control))))])
}

wcoxph_options <- function(control, ties, dots) {
  ties <- dots[["method"]] %||% ties
  if (length(ties) == 1 && identical(pmatch(ties, c("efron", "exact")), 2L)) beyond_library("exact ties are")
  ours <- names(dots) %in% own_dots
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
  # The library's default is coxph's, so "none" must be a value that no column has.
  if ("nocenter" %in% names(dots)) options$nocenter <- dots$nocenter %||% .Machine$double.xmax
  options$method <- NULL
  options$ties <- choose_one(ties, c("efron", "breslow"))
  options
}

# As in coxph, a cluster() term leaves the formula and becomes the argument.
wcoxph_terms <- function(formula, data, cluster_argument) {
  if (head_name(formula[[length(formula)]]) == "|") check_parts(2, instrumented = FALSE)
  terms <- read_terms(formula, data)
  if ("tv" %in% all.names(formula) && "tv" %in% called_names(variables(terms))) refuse_tv()
  clusters <- special_variables(terms, "cluster")
  if (length(clusters) == 0) {
    return(terms)
  }
  without <- update(stats::formula(terms), call("~", quote(.), call("-", quote(.), clusters[[1]])))
  structure(read_terms(without, data), cluster = cluster_expression(terms, cluster_argument))
}

refuse_tv <- function() {
  abort("unsupported", "tv() terms are for addhaz() and ivaddhaz(); in a Cox model, split the follow-up instead")
}

is_robust <- function(frame, robust, labels) {
  y <- frame[[1]]
  has_cluster <- !is.null(frame$`(cluster)`)
  id <- frame$`(id)`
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

is_sampling_weight <- function(weights) {
  fractional <- function(w) any(w != floor(w) | w < 0)
  !is.null(weights) && (fractional(weights[1]) || fractional(weights))
}

wcoxph_columns <- function(spec, design) {
  columns <- common_columns(spec$frame, strata_names(attr(spec$frame, "terms")), spec$labels)
  columns$cluster <- columns$cluster %||% columns$id
  columns$id <- NULL
  c(columns, list(covariate = design$values))
}
