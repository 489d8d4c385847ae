# survival's methods serve a wcoxph fit, except where these step in: to read the
# fit's own copy of the data, or because of zero or negative weights.

#' @export
model.frame.wcoxph <- function(formula, ...) {
  if (any(...names() %in% c("data", "subset", "na.action", "weights"))) NextMethod() else verified(formula)$spec$frame
}

# cox.zph() is not generic, and this is the first thing that it asks of a fit.
#' @export
terms.wcoxph <- function(x, ...) {
  if (x$spec$least_weight <= 0 && identical(sys.function(sys.parent()), survival::cox.zph)) {
    refuse_signed(x, "cox.zph()")
    abort("unsupported", "cox.zph() cannot take rows of weight zero; refit with `subset` to leave them out")
  }
  x$terms
}

#' @export
logLik.wcoxph <- function(object, ...) {
  refuse_signed(object, "the likelihood")
  NextMethod()
}

#' @export
extractAIC.wcoxph <- function(fit, ...) {
  refuse_signed(fit, "the likelihood")
  NextMethod()
}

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
  steps <- lapply(c(0, match(names(object$assign), labels)), function(last) {
    query_wcoxph(object, at = NULL, max_iter = max(object$spec$options$max_iter, 20), terms = seq_along(labels) <= last)
  })
  loglik <- vapply(steps, function(step) step$loglik[2], 0)
  size <- vapply(steps, function(step) sum(!is.na(step$coefficients)), 0L)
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

# Calls one of survival's methods, which read their own call, from the user's frame.
delegate <- function(generic, call, env, fits) {
  call[[1]] <- generic
  symbols <- paste0(".fit", seq_along(fits))
  call[seq_along(fits) + 1] <- lapply(symbols, as.name)
  eval(
    call, structure(lapply(fits, function(fit) if (inherits(fit, "wcoxph")) as_coxph(fit) else fit), names = symbols),
    env
  )
}

#' @importFrom survival concordance
#' @export
concordance.wcoxph <- function(object, ...) {
  fits <- Filter(function(x) inherits(x, "coxph"), list(object, ...))
  for (fit in fits) refuse_signed(fit, "concordance")
  if (object$spec$least_weight > 0) {
    return(NextMethod())
  }
  delegate(quote(survival::concordance), sys.call(), parent.frame(), fits)
}

#' @export
summary.wcoxph <- function(object, conf.int = 0.95, scale = 1, ...) {
  if (is.null(object$coefficients)) {
    return(object)
  }
  for (name in c("concordance", "rscore")) object[[name]] <- object[[name]]
  summary <- NextMethod()
  if (!is_signed(object)) {
    return(summary)
  }
  # Whatever rests on the likelihood or the information is void.
  summary$coefficients[, "se(coef)"] <- NA
  summary$logtest[-2] <- summary$sctest[-2] <- summary$rsq[] <- summary$loglik[] <- NA
  summary$skipped <- object$skipped
  structure(summary, class = c("summary.wcoxph", class(summary)))
}

#' @export
print.summary.wcoxph <- function(x, digits = max(getOption("digits") - 3, 3), ...) {
  print_call(x$call)
  cat("  n= ", x$n, ", number of events= ", x$nevent, "\n", sep = "")
  print_missing(x$na.action)
  cat("\n")
  printCoefmat(x$coefficients[, -3, drop = FALSE], digits = digits, cs.ind = c(1, 3), ...)
  cat("\n")
  if (!is.null(x$conf.int)) print(x$conf.int, digits = digits)
  cat("\n", format_test("Wald test", x$waldtest), "\n", format_test("Robust score test", x$robscore), "\n", sep = "")
  cat("Some weights are negative, so there is no likelihood; ", x$skipped, " events were skipped.\n", sep = "")
  invisible(x)
}

#' @export
print.wcoxph <- function(x, ...) {
  if (!is_signed(x) || is.null(x$coefficients)) NextMethod() else print(summary(x, conf.int = FALSE), ...)
  # Every other status prints as it does in coxph.
  if (identical(x$spec$status$kind, "labelled")) say(describe_event(x$spec))
  invisible(x)
}
