# A wcoxph fit inherits from `coxph`, so survival's methods serve it. The methods in this file step in where those must
# read the fit's own copy of the data, or would be wrong with zero or negative weights. Predictions, residuals and
# curves have files of their own.

# The model frame that the fit keeps, which saves evaluating the call again on data that may have changed or gone.
# If the caller supplies other data, rows or weights, survival's method builds a new frame.
#' @export
model.frame.wcoxph <- function(formula, ...) {
  if (any(...names() %in% c("data", "subset", "na.action", "weights"))) NextMethod() else verified(formula)$spec$frame
}

# The fit's terms. This method also guards cox.zph(), which cannot take zero or negative weights. cox.zph() is not
# generic, so it can have no method, but the first thing that it asks of a fit is terms(). So this method looks at which
# function called it, and stops if that is cox.zph() and the fit has such weights.
#' @export
terms.wcoxph <- function(x, ...) {
  if (x$spec$least_weight <= 0 && identical(sys.function(sys.parent()), survival::cox.zph)) {
    refuse_signed(x, "cox.zph()")
    abort("unsupported", "cox.zph() cannot take rows of weight zero; refit with `subset` to leave them out")
  }
  x$terms
}

# survival's log partial likelihood, which does not exist with negative weights.
#' @export
logLik.wcoxph <- function(object, ...) {
  refuse_signed(object, "the likelihood")
  NextMethod()
}

# survival's AIC, which step() and drop1() use. It needs the likelihood too.
#' @export
extractAIC.wcoxph <- function(fit, ...) {
  refuse_signed(fit, "the likelihood")
  NextMethod()
}

# Likelihood ratio tests. Several fits are compared by survival's method. For one fit, the terms are added one at a time
# and the library fits each submodel, because survival's method would not use the weights in all of them.
#' @export
anova.wcoxph <- function(object, ..., test = "Chisq") {
  for (fit in Filter(is.list, list(object, ...))) {
    refuse_signed(fit, "the likelihood ratio test")
  }
  if (...length() > 0) {
    return(NextMethod())
  }
  if (!is.null(object$naive.var)) abort("unsupported", "likelihood ratio tests are not valid with a robust variance")
  labels <- attr(object$terms, "term.labels")
  # Each submodel gets at least coxph's default of 20 iterations, even if the fit itself was allowed fewer.
  max_iter <- max(object$spec$options$max_iter, 20)
  submodels <- lapply(c(0, match(names(object$assign), labels)), function(last_term) {
    query_wcoxph(object, at = NULL, max_iter = max_iter, terms = seq_along(labels) <= last_term)
  })
  loglik <- vapply(submodels, function(submodel) submodel$loglik[2], 0)
  size <- vapply(submodels, function(submodel) sum(!is.na(submodel$coefficients)), 0L)
  table <- data.frame(
    loglik, Chisq = c(NA, 2 * diff(loglik)), Df = c(NA, diff(size)), row.names = c("NULL", names(object$assign))
  )
  if (identical(test[1], "Chisq")) table[["Pr(>|Chi|)"]] <- pchisq(table$Chisq, table$Df, lower.tail = FALSE)
  heading <- paste0(
    "Analysis of Deviance Table\n Cox model: response is ", deparse1(object$terms[[2]]),
    "\nTerms added sequentially (first to last)\n"
  )
  structure(table, heading = heading, class = c("anova", "data.frame"))
}

# The fit as a plain `coxph` object that carries its model frame. Rows of weight zero are removed, along with any strata
# that they leave empty, because survival's routines do not expect them.
as_coxph <- function(fit) {
  class(fit) <- setdiff(class(fit), "wcoxph")
  fit$model <- verified(fit)$spec$frame
  if (fit$spec$least_weight != 0) {
    return(fit)
  }
  kept <- fit$weights != 0
  for (name in intersect(c("linear.predictors", "residuals", "weights", "offset", "y", "strata"), names(fit))) {
    fit[[name]] <- fit[[name]][kept]
  }
  fit$model <- fit$model[kept, , drop = FALSE]
  strata <- strata_names(fit$terms)
  fit$model <- map_columns(fit$model, strata, function(x, name) droplevels(x))
  fit$xlevels[strata] <- factor_levels(fit$model, strata)
  fit$strata <- if (!is.null(fit$strata)) droplevels(fit$strata)
  fit$n <- sum(kept)
  fit[c("x", "na.action")] <- NULL
  fit
}

# Evaluates the user's `call` again as a call to `generic`, with its leading arguments replaced by `fits` as plain coxph
# fits. survival's method reads its own call and evaluates parts of it, so NextMethod() cannot give it other fits, and
# the call must be evaluated where the user's environment `env` is visible.
call_on_coxph <- function(generic, call, env, fits) {
  fits <- lapply(fits, function(fit) if (inherits(fit, "wcoxph")) as_coxph(fit) else fit)
  names(fits) <- paste0(".fit", seq_along(fits))
  call[[1]] <- generic
  call[seq_along(fits) + 1] <- lapply(names(fits), as.name)
  eval(call, fits, env)
}

# survival's concordance of one or more fits. If any has rows of weight zero, the fits go through as_coxph().
#' @importFrom survival concordance
#' @export
concordance.wcoxph <- function(object, ...) {
  fits <- Filter(function(x) inherits(x, "coxph"), list(object, ...))
  for (fit in fits) refuse_signed(fit, "concordance")
  if (all(unlist(lapply(fits, function(fit) fit$spec$least_weight)) > 0)) {
    return(NextMethod())
  }
  call_on_coxph(quote(survival::concordance), sys.call(), parent.frame(), fits)
}

# survival's summary. With negative weights, the figures that are not valid are set to NA, and the summary gets a class
# of its own that prints without them. A model with no covariates is returned as it is, as in survival.
#' @export
summary.wcoxph <- function(object, conf.int = 0.95, scale = 1, ...) {
  if (is.null(.subset2(object, "coefficients"))) {
    return(object)
  }
  # survival's method gets a plain coxph fit, so that it does not compute the deferred components at every reading.
  fit <- object
  object <- unclass(fit)
  for (name in deferred_names) object[[name]] <- object[[name]] %||% deferred_component(fit, name)
  oldClass(object) <- "coxph"
  summary <- NextMethod()
  if (!is_signed(object)) {
    return(summary)
  }
  # Blank whatever rests on the likelihood or the information matrix. Each test keeps its second value, the df.
  summary$coefficients[, "se(coef)"] <- NA
  summary$logtest[-2] <- NA
  summary$sctest[-2] <- NA
  summary$rsq[] <- NA
  summary$loglik[] <- NA
  summary$skipped <- object$skipped
  structure(summary, class = c("summary.wcoxph", class(summary)))
}

# Prints the summary of a fit with negative weights: the coefficients, and the two tests that remain valid.
#' @export
print.summary.wcoxph <- function(x, digits = max(getOption("digits") - 3, 3), ...) {
  print_call(x$call)
  cat("  n= ", x$n, ", number of events= ", x$nevent, "\n", sep = "")
  print_missing(x$na.action)
  cat("\n")
  # Column 3 is the model-based standard error, which is NA. The robust one takes its place.
  printCoefmat(x$coefficients[, -3, drop = FALSE], digits = digits, cs.ind = c(1, 3), ...)
  cat("\n")
  if (!is.null(x$conf.int)) print(x$conf.int, digits = digits)
  cat("\n", format_test("Wald test", x$waldtest), "\n", format_test("Robust score test", x$robscore), "\n", sep = "")
  cat("Some weights are negative, so there is no likelihood; ", x$skipped, " events were skipped.\n", sep = "")
  invisible(x)
}

# Prints a fit as survival does or, if it has negative weights, as its summary without confidence limits.
#' @export
print.wcoxph <- function(x, ...) {
  if (!is_signed(x) || is.null(x$coefficients)) NextMethod() else print(summary(x, conf.int = FALSE), ...)
  # Say which label is the event. With any other kind of status, the output is exactly coxph's.
  if (identical(x$spec$status$kind, "labelled")) say(describe_event(x$spec))
  invisible(x)
}
