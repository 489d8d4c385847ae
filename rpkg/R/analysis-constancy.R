# test_constant(), the test that an effect does not change with time.

#' Test that effects are constant in time
#'
#' Tests, for each coefficient, that the effect does not change with time. For a Cox model, with or without an
#' instrument, this is a test of proportional hazards. For an additive model it tests that the hazard difference is
#' constant. In either model, [tv()] lets an effect that fails the test change with time, and the printed table says so.
#'
#' The test uses the *score process*: the coefficient's estimating equation, summed over follow-up up to time t. If
#' the effect is constant, this process wanders about zero. The statistic is its largest absolute value, over 50
#' quantiles of the event times. The p-value compares that with the largest values of paths that are simulated under a
#' constant effect, by multiplier resampling. The simulation allows for the estimation of every stage of the fit.
#'
#' On large data the test is far quicker than [survival::cox.zph()]. It takes a few times as long with entry times
#' or many small clusters. It takes much longer with many small strata, for a subdistribution hazard, and for
#' `ivcox(method = "balanced")`, which uses 20 quantiles.
#'
#' @param fit A fit from [wcoxph()], [wcrr()], [ivcox()], [addhaz()] or [ivaddhaz()].
#' @param replicates The number of paths to simulate. [set.seed()] makes them reproducible.
#' @return A data frame of class `ivsurv_constancy`, with `term`, `statistic` and `p.value`. The statistic is in units
#'   of the process's largest standard deviation. For `ivaddhaz(method = "g")` a second row tests that there is no
#'   effect at all, and the column `hypothesis` says which row is which. A test is missing for an aliased term, and in a
#'   Cox model whose events are all at one time.
#'
#' `plot()` draws each observed process over 50 of the simulated paths, which are grey.
#' @examples
#' set.seed(1)
#' fit <- addhaz(Surv(time, status) ~ karno + age, survival::veteran, tau = 300)
#' check <- test_constant(fit)
#' check
#' plot(check)
#' @export
test_constant <- function(fit, replicates = 1000) {
  plain <- inherits(fit, "wcoxph")
  fit <- if (plain) upgraded(fit) else checked_fit(fit)
  terms <- names(fit$coefficients)
  if (length(terms) == 0) abort("unsupported", "the model has no constant effect to test")
  options <- list(replicates = check_number(replicates, above = 1, whole = TRUE), seed = new_seed())
  result <- if (plain) query_wcoxph(fit, "constancy", options = options) else query(fit, "constancy", options = options)
  times <- result$constancy_times
  table <- data.frame(term = terms, statistic = result$constancy[, 1], p.value = result$constancy[, 2])
  if (nrow(table) > length(terms)) table$hypothesis <- c("constant effect", "no effect")
  tests <- test_names(table)
  structure(
    table, time = times, observed = with_columns(result$constancy_observed, tests),
    examples = array(
      result$constancy_examples, c(length(times), min(replicates, 50), length(tests)), list(NULL, NULL, tests)
    ),
    advice = tv_advice(fit, table), columns = if (!plain) describe_columns(fit),
    class = c("ivsurv_constancy", "data.frame")
  )
}

# What to do about the effects whose constancy a `table` of tests rejects at the 5% level, or NULL if there are none.
tv_advice <- function(fit, table) {
  rejected <- table$term[which(table$p.value[seq_along(fit$coefficients)] < 0.05)]
  if (length(rejected) == 0) {
    return(NULL)
  }
  paste0(
    "The effect of ", toString(rejected), " seems to change with time (p < 0.05). ",
    "To allow for that, write the term as ",
    if (is_additive(fit)) "tv(x)" else "tv(x, cuts = ) or tv(x, log)",
    if (!is.null(fit$spec$courses)) ", or give it other cuts or another function", "; see ?tv."
  )
}

# The name of each test in a table: its term, and its hypothesis if a term has two tests.
test_names <- function(x) if (is.null(x$hypothesis)) x$term else paste0(x$term, ": ", x$hypothesis)
