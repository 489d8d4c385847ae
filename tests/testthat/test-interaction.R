# Tests of interaction in iv_compare().

data <- transform(mixed_data(600), k = factor(id %% 3), centre = site %% 10)
model <- Surv(time, status) ~ x | d | z
tests_of <- function(...) attr(iv_compare(...), "interaction")

# The Wald statistic of the hypothesis that some estimates are equal.
equality <- function(estimates, covariance) {
  contrasts <- diff(diag(length(estimates)))
  drop(t(contrasts %*% estimates) %*% solve(contrasts %*% covariance %*% t(contrasts), contrasts %*% estimates))
}

test_that("independent subgroups get Cochran's Q, without those that are missing or have no finite estimate", {
  data$k <- factor(data$k, c(0:2, "censored", "separated"))
  data$k[1:60] <- NA
  data$k[which(data$status == 0)[50:70]] <- "censored"
  data$k[which(data$status == data$d)[100:140]] <- "separated"
  fit <- ivcox(model, data, "2sps", weights = w)
  found <- iv_compare(fit, by = ~ k + g, exponentiate = FALSE)
  tests <- attr(found, "interaction")
  expect_equal(tests$variable, rep(c("k", "g"), each = 3))
  expect_equal(tests$term[1:3], c("d", "z", "d"))
  parts <- lapply(split(data, data$k)[1:3], function(part) {
    coxph(Surv(time, status) ~ d + x, part, weights = w, robust = TRUE)
  })
  estimates <- sapply(parts, coef)[1, ]
  precisions <- 1 / sapply(parts, se)[1, ]^2
  q <- sum(precisions * (estimates - weighted.mean(estimates, precisions))^2)
  expect_equal(unlist(tests[1, 4:6]), c(statistic = q, df = 2, p.value = pchisq(q, 2, lower.tail = FALSE)))
  by_g <- found[found$method == "2sps" & startsWith(found$subgroup, "g"), ]
  expect_equal(tests$statistic[6], diff(by_g$estimate)^2 / sum(by_g$std.error^2))
  expect_match(found$note[found$subgroup == "k = censored"], "no events")
  expect_equal(found$n[found$subgroup == "k = NA"], rep(60, 3))

  expect_output(print(found), "interaction with k.*As treated +[0-9.]+ +2 .*interaction with g")
  expect_no_match(capture_output(print(found[found$subgroup == "All", ])), "interaction")
  expect_null(tests_of(fit))
  expect_true(all(is.na(tests_of(fit, by = ~ I(x < 100))$p.value)))
})

test_that("clusters that span the subgroups correlate their estimates", {
  fit <- quietly(ivcox(model, data, "kappa", cluster = centre))
  tests <- tests_of(fit, by = ~k)
  indicators <- model.matrix(~ k - 1, data)
  joint <- coxph(Surv(time, status) ~ I(z * indicators) + I(x * indicators) + strata(k), data, cluster = centre)
  expect_equal(tests$statistic[2], equality(coef(joint)[1:3], vcov(joint)[1:3, 1:3]))

  parts <- split(data, data$k)
  fits <- lapply(parts, function(part) quietly(ivcox(model, part, "kappa")))
  influence <- mapply(function(fit, part) rowsum(residuals(fit, "dfbeta")[, "d"], part$centre), fits, parts)
  estimates <- sapply(fits, coef)["d", ]
  expect_equal(tests$statistic[3], equality(estimates, crossprod(influence)))

  # The jackknife keeps its own standard errors, and takes the correlations from the influence.
  found <- iv_compare(quietly(update(fit, variance = "jackknife")), by = ~k)
  errors <- found$std.error[found$method == "itt"][-1]
  q <- equality(coef(joint)[1:3], cov2cor(vcov(joint)[1:3, 1:3]) * outer(errors, errors))
  expect_equal(attr(found, "interaction")$p.value[2], pf(q / 2, 2, 9, lower.tail = FALSE))
})

test_that("a subject with rows in two subgroups is a cluster that spans them", {
  split <- transform(split_rows(data), late = time > 0.325)
  fit <- quietly(ivcox(Surv(entry, time, status) ~ d | z, split, "2sps", id = id))
  joint <- coxph(Surv(entry, time, status) ~ late:d + strata(late), split, cluster = id)
  expect_equal(tests_of(fit, by = ~late)$statistic[1], equality(coef(joint), vcov(joint)))
})

test_that("a bootstrap that gives up in one subgroup leaves the others their estimates", {
  # The small subgroup has as many coefficients as it can bear, so nearly every resample loses one.
  data$small <- seq_len(nrow(data)) %in% which(data$status == 1)[1:16]
  data$level <- factor(ifelse(data$small, pmin(cumsum(data$small), 13), data$id %% 13 + 1))
  withr::local_seed(1)
  control <- iv_control(replicates = 10)
  fit <- quietly(ivaddhaz(Surv(exact, status) ~ level | d | z, data, variance = "bootstrap", control = control))
  found <- iv_compare(fit, by = ~small)
  expect_match(found$note[7], "bootstrap gave up")
  expect_true(all(is.finite(found$std.error[1:6])))
  expect_output(print(found), "A test needs two subgroups")
})
