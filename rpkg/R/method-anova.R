# anova() for fits, by Wald tests, since they have no likelihood to compare.

#' Wald tests of terms, and of nested fits
#'
#' An instrumental variable fit has no likelihood, so these are Wald tests, whose variance allows for every stage.
#'
#' With one fit, each term is tested after all the others, except those that contain it, as `d:x` contains `d`. These
#' are the type II tests of `car::Anova()`. Unlike those of `anova()` for `coxph`, they do not depend on the order of
#' the terms. For [ivaft()], the test is the robust score test that `summary()` prints.
#'
#' With several fits, each is compared with the one before it. The test is that the larger fit's further coefficients
#' are all zero, and it uses that fit's estimates and variance. The fits must be to the same rows by the same method.
#'
#' @param object A fit from [ivcox()], [ivaddhaz()], [ivaft()], [wcrr()] or [addhaz()].
#' @param ... Further fits, each of which has all of its neighbour's coefficients, or only some of them.
#' @param test `"Chisq"` or `"Wald"`, which are the same test.
#' @return A table of class `anova`, with the degrees of freedom, the statistic and the p-value of each test. After the
#'   jackknife, the p-value is from the F distribution.
#' @examples
#' set.seed(1)
#' trial <- simulate_compliers(2000)
#' linear <- ivcox(Surv(time, status) ~ x | d | z, trial)
#' anova(linear)
#' anova(linear, ivcox(Surv(time, status) ~ x + I(x^2) + I(x^3) | d | z, trial))
#' @export
anova.ivsurv_fit <- function(object, ..., test = c("Chisq", "Wald")) {
  choose_one(test, c("Chisq", "Wald"))
  fits <- lapply(list(object, ...), checked_fit)
  if (!all(vapply(fits, `[[`, NA, "converged"))) abort("convergence", "a fit that has no estimate cannot be tested")
  if (length(fits) == 1) {
    return(anova_table(term_tests(fits[[1]], marginal = TRUE), object, "Wald tests of each term (Type II)"))
  }
  table <- do.call(rbind, c(list(NA), Map(nested_test, fits[-length(fits)], fits[-1])))
  models <- paste0("Model ", seq_along(fits), ": ", vapply(fits, function(fit) deparse1(fit$formula), ""))
  structure(
    as.data.frame(table, row.names = seq_along(fits)), class = c("anova", "data.frame"),
    heading = c("Wald tests of the further coefficients in the larger fit\n", models)
  )
}

# The Wald test of the coefficients that only one of two fits has, as a named vector. The fits may be in either order.
nested_test <- function(first, second) {
  check_comparable(first, second)
  estimated <- function(fit) names(which(!is.na(coef(fit))))
  fits <- list(first, second)[order(c(length(estimated(first)), length(estimated(second))))]
  larger <- fits[[2]]
  lacking <- setdiff(estimated(fits[[1]]), estimated(larger))
  if (length(lacking)) {
    abort(
      "argument", "the fits are not nested, since the larger has no coefficient ", backticks(lacking), "; write its ",
      "formula as the smaller one's plus further terms, or use car::linearHypothesis()"
    )
  }
  further <- match(setdiff(estimated(larger), estimated(fits[[1]])), names(coef(larger)))
  if (length(further) == 0) abort("argument", "the two fits have the same coefficients, so there is nothing to test")
  statistic <- wald_statistic(coef(larger), larger$var, further)
  c(Df = length(further), Chisq = statistic, `Pr(>Chisq)` = wald_p_value(statistic, length(further), larger))
}

# Stops unless two fits differ only in their terms, and names the first other thing in which they differ.
check_comparable <- function(first, second) {
  describe <- function(fit) {
    frame <- fit$spec$frame
    list(
      `fitting function` = fit$spec$fitter, method = fit$method, `rows and response` = c(unclass(frame[[1]])),
      cause = fit$cause, hazard = fit$spec$options$hazard, `end of follow-up` = fit$spec$options$tau,
      weights = case_weights(frame), strata = fitted_strata(fit), offset = total_offset(fit, frame)
    )
  }
  same <- mapply(function(a, b) isTRUE(all.equal(a, b, check.attributes = FALSE)), describe(first), describe(second))
  if (!all(same)) abort("argument", "the fits must have the same ", names(same)[!same][1])
}
