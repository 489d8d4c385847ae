# The numbers of patients, and the degrees of freedom, that other packages report.
cases <- package_cases()

test_that("broom.helpers counts rows, subjects, events and time at risk with the case weights alone", {
  skip_if_not_installed("broom.helpers", "1.17.0")
  for (case in cases) {
    rows <- case$rows
    table <- expect_silent(broom.helpers::tidy_plus_plus(case$fit))
    expect_equal(
      unlist(attributes(table)[c("N_obs", "N_ind", "N_event", "Exposure")], use.names = FALSE),
      with(rows, c(sum(w), sum(w[!duplicated(id)]), sum(w * status), sum(w * (time - entry))))
    )
    expect_equal(table$estimate[table$variable == "d"], coef(case$fit)[["d"]], ignore_attr = TRUE)
    if ("k1" %in% names(coef(case$fit))) {
      levels <- table[table$variable == "k", ]
      expect_equal(levels$label, c("0", "1", "2"), ignore_attr = TRUE)
      expect_equal(cbind(levels$n_obs, levels$n_event), with(rows, rowsum(cbind(w, w * status), k)), ignore_attr = TRUE)
    }
  }
})

test_that("broom.helpers heads only a Cox model's estimates as hazard ratios", {
  skip_if_not_installed("broom.helpers", "1.17.0")
  heading <- function(fit, ...) attr(broom.helpers::tidy_plus_plus(fit, ...), "coefficients_label")
  fine_gray <- wcrr(Surv(time, event) ~ k + d, cases$kappa$rows, cause = "relapse")
  expect_equal(c(heading(cases$kappa$fit), heading(fine_gray, exponentiate = TRUE)), c("log(HR)", "HR"))
  expect_equal(c(heading(cases$addhaz$fit), heading(cases$ivaft$fit, exponentiate = TRUE)), c("Beta", "exp(Beta)"))
})

test_that("broom.helpers names a factor treatment by its label", {
  skip_if_not_installed("broom.helpers", "1.17.0")
  rows <- cases$kappa$rows
  rows$arm <- structure(factor(rows$d), label = "Screened")
  table <- broom.helpers::tidy_plus_plus(ivcox(Surv(time, status) ~ arm | z, rows, "2sps"))
  expect_equal(unique(unname(table$var_label)), "Screened")
})

test_that("broom.helpers counts the events after the structural Cox model's time, but not those that a fit left out", {
  skip_if_not_installed("broom.helpers", "1.17.0")
  events <- function(fit) attr(broom.helpers::tidy_plus_plus(quietly(fit)), "N_event")
  rows <- transform(cases$kappa$rows, group = ifelse(rank(exact) %in% c(100, 200, 300), "few", "most"))
  expect_equal(events(ivcox(Surv(exact, status) ~ d | z, rows, "g")), sum(rows$status))
  cut <- quietly(ivcox(Surv(exact, status) ~ x | d | z, rows, "kappa", censoring = ~ strata(group)))
  expect_equal(events(cut), cut$nevent)
})

test_that("broom.helpers counts each row once when wcoxph has negative weights", {
  skip_if_not_installed("broom.helpers", "1.17.0")
  rows <- transform(cases$kappa$rows, kappa = weights(cases$kappa$fit))
  table <- broom.helpers::tidy_plus_plus(quietly(wcoxph(Surv(time, status) ~ d + k, rows, kappa)))
  expect_equal(table$n_obs, c(600, table(rows$k)), ignore_attr = TRUE)
  expect_equal(attr(table, "N_event"), sum(rows$status))
})

test_that("modelsummary gives the number of rows, and rounds the statistics", {
  skip_if_not_installed("modelsummary")
  for (case in cases) {
    table <- modelsummary::modelsummary(case$fit, output = "data.frame")
    shown <- structure(table[[4]], names = table$term)[table$part == "gof"]
    counts <- with(case$rows, c(length(id), length(unique(id)), sum(status)))
    expect_equal(unname(shown[c("Num.Obs.", "nsubject", "nevent")]), as.character(counts))
    expect_equal(as.numeric(shown[["statistic.wald"]]), round(glance(case$fit)$statistic.wald, 2))
    expect_false(any(grepl("[1-9][0-9]{4}", shown)))
  }
})

test_that("glance() counts rows, subjects and events", {
  for (case in cases) {
    expect_equal(
      unlist(glance(case$fit)[c("n", "nsubject", "nevent", "nobs")], use.names = FALSE),
      with(case$rows, c(length(id), length(unique(id)), sum(status), sum(status)))
    )
  }
})

test_that("insight gives the fitted rows and their case weights", {
  skip_if_not_installed("insight")
  for (case in cases) {
    weighted <- any(case$rows$w != 1)
    expect_equal(insight::n_obs(case$fit), nrow(case$rows))
    expect_equal(insight::find_weights(case$fit), if (weighted) "w")
    expect_equal(insight::get_weights(case$fit), if (weighted) case$rows$w)
    expect_equal(insight::get_weights(case$fit, null_as_ones = TRUE), case$rows$w)
    expect_equal(insight::get_data(case$fit)[["w"]], if (weighted) case$rows$w)
  }
})

test_that("insight names the statistic", {
  skip_if_not_installed("insight", "1.5.0")
  expect_equal(insight::find_statistic(cases$kappa$fit), "z-statistic")
  expect_equal(insight::find_statistic(cases$jackknife$fit), "t-statistic")
})

test_that("emmeans' proportional weights are sums of case weights", {
  skip_if_not_installed("emmeans", "1.10.0")
  for (case in cases[c("kappa", "weighted", "missing")]) {
    means <- summary(emmeans::emmeans(case$fit, "d", at = list(x = 0), weights = "proportional"))
    expect_equal(means$emmean[1], with(case$rows, weighted.mean(c(0, coef(case$fit)[c("k1", "k2")])[k], w)))
  }
})

test_that("mice pools with the events less the coefficients, or with the jackknife's degrees of freedom", {
  skip_if_not_installed("mice")
  pooled_df <- function(fit) mice::pool(mice::as.mira(list(fit, fit)))$pooled$dfcom[1]
  for (case in cases[names(cases) != "jackknife"]) {
    expect_equal(pooled_df(case$fit), sum(case$rows$status) - length(coef(case$fit)))
    expect_equal(summary(mice::as.mira(list(case$fit, case$fit)))$nobs[1], nrow(case$rows))
    expect_null(df.residual(case$fit))
  }
  expect_equal(pooled_df(cases$jackknife$fit), 11)
  expect_equal(df.residual(cases$jackknife$fit), 11)
})
