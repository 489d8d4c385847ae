data <- mixed_data()
fitters <- list(
  ivcox = function(status, ...) ivcox(eval(bquote(Surv(time, .(status)) ~ x | d | z)), data, ...),
  ivaddhaz = function(status, ...) ivaddhaz(eval(bquote(Surv(time, .(status)) ~ x | d | z)), data, ...),
  addhaz = function(status, ...) addhaz(eval(bquote(Surv(time, .(status)) ~ d + x)), data, ...)
)
rewritten <- function(message) advised(message, "write (.*) in its place")

test_that("a factor status is quiet only if its censoring can be told, and the advice cures it", {
  for (fitter in fitters) {
    expected <- fitter(quote(status))
    for (words in list(c("alive", "dead"), c("Censored", "Tod"), c("no", "yes"), c("0 = no event", "1 = event"))) {
      data$fate <<- factor(data$status, 0:1, words)
      expect_same_fit(expect_silent(fitter(quote(fate))), expected)
    }
    for (words in list(c("survived", "died"), c("zhiv", "umer"), c("working", "failed"), c("vivant", "mort"))) {
      data$fate <<- factor(words[data$status + 1])
      expect_warning(fitter(quote(fate)), "`fate`.*taken as censoring", class = "ivsurv_data")
      expect_same_fit(fitter(rewritten(said(fitter(quote(fate)))), cause = words[2]), expected)
      expect_same_fit(fitter(rewritten(said(fitter(quote(fate), cause = words[2]))), cause = words[2]), expected)
    }
    data$censored <<- data$survived <<- factor(data$status, 1:0, c("no", "yes"))
    for (name in expression(censored, survived)) expect_warning(fitter(name), class = "ivsurv_data")

    expected <- fitter(quote(event), cause = "relapse")
    data$end <<- factor(c("censored", "relapse", "cancer death")[data$event])
    expect_same_fit(fitter(rewritten(said(fitter(quote(end), cause = "relapse"))), cause = "relapse"), expected)
    data$end <<- factor(c("remission", "relapse", "Death")[data$event], c("Death", "relapse", "remission"))
    expect_warning(fitter(quote(end), cause = "relapse"), "\"Death\" is taken as censoring", class = "ivsurv_data")
    data$end <<- factor(data$event, labels = c("fin", "relapse", "death"))
    expect_same_fit(expect_silent(fitter(quote(end), cause = "relapse")), expected)
    data$end <<- factor(replace(as.character(data$event), data$status == 0 & data$b == 1, "lost (moved)"))
    cure <- rewritten(said(fitter(quote(end), cause = "relapse")))
    expect_same_fit(expect_silent(fitter(cure, cause = "relapse")), expected)
    expect_same_fit(expect_silent(fitter(quote(as.integer(event) - 1), cause = 1)), expected)
  }
  data$y <- Surv(data$time, factor(c("survived", "died")[data$status + 1]))
  expect_warning(addhaz(y ~ x, data), "\"died\" is taken as censoring", class = "ivsurv_data")
})

test_that("so is a labelled status", {
  skip_if_not_installed("haven")
  every <- c(fitters, function(status, ...) wcoxph(eval(bquote(Surv(time, .(status)) ~ d + x)), data))
  for (fitter in every) {
    data$fate <<- haven::labelled(data$status + 1, c(alive = 1, dead = 2))
    expect_output(print(expect_silent(fitter(quote(fate)))), "Event: fate is 2 \\(dead\\)\\. Censored: 1 \\(alive\\)")
    data$fate <<- haven::labelled(2 - data$status, c(dead = 1, alive = 2))
    expect_same_fit(fitter(advised(said(fitter(quote(fate))), "writing (.*) or")), fitter(quote(status)))
    data$fate <<- haven::labelled(1 - data$status, c(alive = 1))
    expect_warning(fitter(quote(fate)), class = "ivsurv_data")
  }
  data$end <<- haven::labelled(as.integer(data$event), c(fin = 1, relapse = 2, death = 3))
  for (cause in list("death", 3)) {
    expect_same_fit(fitters$addhaz(quote(end), cause = cause), fitters$addhaz(quote(event), cause = "death"))
  }
})

test_that("every print names the event, the treatments and the instruments", {
  fit <- ivaddhaz(Surv(time, event) ~ x | dose | z + z2, data, cause = "death")
  outputs <- list(
    fit, summary(fit), iv_diagnostics(fit), iv_balance(fit), iv_compare(fit), iv_curves(fit, 1), test_constant(fit),
    confint(fit, method = "anderson_rubin")
  )
  for (output in outputs) {
    expect_output(print(output), "Event: death\\. Competing: relapse\\..Treatment: dose.*s: z, z2")
  }
  expect_output(print(fitters$addhaz(quote(status + 1))), "Event: status \\+ 1 is 2\\. Censored: 1")
  expect_false(any(grepl("Event:", capture.output(fitters$ivcox(quote(status))))))
  expect_false(any(grepl("[1-9][0-9]{4}|[0-9]e-", capture.output(iv_balance(fit)))))
})

test_that("a known propensity must agree with the arms' sizes", {
  data$known <- plogis(0.4 * data$x)
  formula <- Surv(time, status) ~ x | d | z
  expect_silent(ivcox(formula, data, propensity = known))
  expect_warning(ivcox(formula, data, "wang", propensity = 1 - known), "below its mean", class = "ivsurv_propensity")
  uneven <- data[data$z == 1 | data$id %% 2 == 0, ]
  expect_silent(ivcox(Surv(time, status) ~ d | z, uneven, propensity = 2 / 3))
  # Delayed entry can unbalance the arms by itself.
  expect_silent(ivcox(Surv(entry, time, status) ~ d | z, uneven, propensity = 0.5))
  uneven <- transform(uneven, d = c("placebo", "active")[d + 1], z = c("placebo", "active")[z + 1])
  for (response in expression(Surv(time, status), Surv(entry, time, status))) {
    fit_with <- function(chance) {
      ivcox(eval(bquote(.(response) ~ d | z)), uneven, propensity = chance, control = iv_control(checks = FALSE))
    }
    expect_warning(fit_with(2 / 3), "chance of z = placebo.*1 minus it", class = "ivsurv_propensity")
    expect_silent(fit_with(1 - 2 / 3))
  }
})

test_that("a reversed coding says what was taken as 1, and either cure works", {
  expected <- coef(ivcox(Surv(time, status) ~ x | d | z, data))[[1]]
  for (recode in c(function(x) c("placebo", "drug")[x + 1], function(x) 2 - x, function(x) !x, function(x) 1 - x)) {
    data$`the drug` <- recode(data$d)
    message <- said(ivcox(Surv(time, status) ~ x | `the drug` | z, data))
    expect_match(message, "reversed.*Taken as 1 were the drug = \\w+ and z = 1")
    effect <- function(d, z) coef(ivcox(eval(bquote(Surv(time, status) ~ x | .(d) | .(z))), data))[[1]]
    expect_equal(effect(advised(message, "treated, write (.*?) for"), quote(z)), expected)
    expect_equal(effect(quote(`the drug`), advised(message, "encouraged, write (.*?) for")), -expected)
  }
})

test_that("overlapping intervals within an id warn, except in wcoxph", {
  pieces <- split_rows(transform(data, entry = 0))
  fit_all <- function(response, data, check) {
    check(ivcox(eval(bquote(.(response) ~ x | d | z)), data, id = id))
    check(ivaddhaz(eval(bquote(.(response) ~ x | d | z)), data, id = id))
    check(addhaz(eval(bquote(.(response) ~ x)), data, id = id))
    expect_silent(wcoxph(eval(bquote(.(response) ~ x)), data, id = id))
  }
  warns <- function(fit) expect_warning(fit, "`id` has intervals that overlap", class = "ivsurv_data")
  fit_all(quote(Surv(entry, time, status)), pieces, expect_silent)
  fit_all(quote(Surv(entry, time, status)), transform(pieces, entry = 0), warns)
  fit_all(quote(Surv(entry, time, status)), rbind(pieces, pieces[7, ]), warns)
  fit_all(quote(Surv(time, status)), pieces, warns)
  expect_silent(addhaz(Surv(futime, status) ~ trt, retinopathy, id = id))
  expect_silent(addhaz(Surv(0 * stop, stop, event) ~ rx + strata(enum), bladder, id = id))
})

test_that("advice about the status, clusters and missing columns works", {
  every <- c(fitters, function(status, ...) wcoxph(eval(bquote(Surv(time, .(status)) ~ d + x)), data, ...))
  for (fitter in every) {
    for (code in expression(status + 2 * (status * b), status + status * b, c("alive", "dead")[status + 1])) {
      cure <- advised(said(fitter(code)), "as in Surv\\([.]{3}, (.*? == [^)]*)\\)")
      expect_same_fit(fitter(cure), fitter(bquote(.(code) == .(cure[[3]]))))
    }
  }
  expect_false(grepl("cause", said(every[[4]](quote(3 * status)))))
  name <- "site"
  for (kind in c("ivcox", "ivaddhaz", "wcoxph", "addhaz")) {
    fitter <- get(kind)
    formula <- if (startsWith(kind, "iv")) Surv(time, status) ~ d | z else Surv(time, status) ~ d
    expected <- fitter(formula, data, weights = w, cluster = site, id = id)
    expect_same_fit(fitter(formula, data, weights = "w", cluster = "site", id = "id"), expected)
    expect_same_fit(fitter(formula, data, weights = ~w, cluster = name), expected)
    expect_refusal(fitter(formula, data, cluster = "centre"), "`centre` is not a column.*has only `x`, `b`", "data")
    expect_refusal(fitter(formula, data, subset = "x > 0"), "no quotes", "argument")
    expect_refusal(fitter(formula, read.csv(text = "time;status;d\n1;1;0")), "`time.status.d`.*`sep`", "data")
  }
  data$grade <- c("1", "2", "missing")[data$id %% 3 + 1]
  cure <- advised(said(addhaz(Surv(time, status) ~ grade, data)), "write (.*) in the formula")
  expect_length(coef(addhaz(eval(bquote(Surv(time, status) ~ .(cure))), data)), 2)
})

test_that("a weak instrument's warning advises a set that can be had", {
  data$noise <- data$id %% 7 + data$z / 4
  for (fitter in c(ivcox, ivaddhaz)) {
    message <- said(fitter(Surv(time, status) ~ d | noise, data, "2sri"))
    fit <- quietly(fitter(Surv(time, status) ~ d | noise, data, advised(message, "with method = (\"\\w+\")")))
    expect_s3_class(eval(advised(message, "(confint\\(.*\\))")), "ivsurv_set")
  }
})

test_that("the printed event names the censoring value and the column where the values do not explain themselves", {
  printed <- function(levels) {
    data$fate <- factor(levels[as.integer(data$event)], levels)
    grep("^Event", capture.output(addhaz(Surv(time, fate) ~ x, data, cause = levels[2])), value = TRUE)
  }
  expect_equal(printed(c("alive", "crc", "death")), "Event: crc. Competing: death.")
  expect_equal(printed(c("moved", "crc", "death")), "Event: crc. Competing: death. Censored: moved.")
  expect_equal(printed(c("0", "1", "2")), "Event: fate is 1. Competing: 2. Censored: 0.")
})
