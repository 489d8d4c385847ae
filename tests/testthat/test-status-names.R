trial <- withr::with_seed(1, transform(simulate_compliers(1000), CNSR = 1 - status, cutoff = max(time)))

test_that("every fitter warns of a status named CNSR, and the advice gives the right fit", {
  fitters <- list(
    function(y) ivcox(eval(bquote(.(y) ~ x | d | z)), trial, "2sps"),
    function(y) ivaddhaz(eval(bquote(.(y) ~ x | d | z)), trial, "2sps"),
    function(y) ivaft(eval(bquote(.(y) ~ d | z)), trial, censor_time = cutoff),
    function(y) addhaz(eval(bquote(.(y) ~ d)), trial),
    function(y) wcoxph(eval(bquote(.(y) ~ d)), trial),
    function(y) suppressMessages(wcoxph(eval(bquote(.(y) ~ d)), trial, ties = "exact"))
  )
  for (fit in fitters) {
    message <- said(fit(quote(Surv(time, CNSR))))
    expect_match(message, "`CNSR` suggests that it marks censoring")
    advice <- advised(message, "censored, write Surv\\(\\.\\.\\., (.*?)\\)")
    expect_equal(coef(expect_silent(fit(call("Surv", quote(time), advice)))), coef(fit(quote(Surv(time, status)))))
  }
})

test_that("the warning is for a bare column, however it is written or coded", {
  trial <- transform(trial, censored = CNSR == 1, alive = CNSR + 1, entry = 0)
  fit <- function(y) addhaz(eval(bquote(.(y) ~ d)), trial)
  doubted <- expression(
    Surv(time, censored), Surv(time, alive), Surv(time, trial$CNSR), Surv(time, trial[["CNSR"]]),
    Surv(time, factor(CNSR)), Surv(entry, time, CNSR), survival::Surv(event = CNSR, time),
    Surv(time, as.integer(censored))
  )
  for (y in doubted) expect_warning(fit(y), "marks censoring", class = "ivsurv_data")
  clear <- expression(Surv(time, CNSR == 1), Surv(time, 1 - CNSR), Surv(time, !censored), Surv(time, alive == 1))
  for (y in clear) expect_silent(fit(y))
  expect_refusal(wcoxph(Surv(time, CNSR) ~ d, transform(trial, CNSR = CNSR * 1:2)), "CNSR == 0")
})

test_that("only names that say that 1 is censored warn", {
  warns <- function(name) {
    data <- setNames(trial[c("time", "status", "d")], c("censor_time", name, "d"))
    formula <- eval(bquote(Surv(censor_time, .(as.name(name))) ~ d))
    inherits(tryCatch(wcoxph(formula, data), warning = identity), "warning")
  }
  doubted <- c(
    "cnsr", "OS_CNSR", "PFSCNSR", "death.cnsr", "censor", "Censored", "is_censored", "isCensored", "censoring",
    "censor flag", "alive", "still_alive", "survived", "event_free"
  )
  quiet <- c(
    "cens", "census", "license", "licensor", "uncensored", "not_censored", "notCensored", "non.censored", "not_alive",
    "dead_or_alive", "death_censored_graft_loss", "living_donor_failure", "freeze"
  )
  expect_equal(Filter(warns, c(doubted, quiet)), doubted)
})
