# nolint start: object_usage_linter. run.R defines what is used here.

# Compliers have the hazard exp(0.5 x - 0.5 d), and the others 2 and 0.7 times exp(0.5 x). The instrument may have a
# direct effect on everyone, or on never-takers alone; and those who take what they were offered may be censored more.
referee_trial <- function(n = 2000, compliers = 0.5, direct = 0, on_never = 0, uneven = FALSE) {
  x <- rbinom(n, 1, 0.5)
  z <- rbinom(n, 1, plogis(x - 0.5))
  group <- sample(3, n, TRUE, c(compliers, rep((1 - compliers) / 2, 2)))
  d <- ifelse(group == 1, z, group == 2)
  baseline <- ifelse(group == 1, exp(-0.5 * d), c(0, 2, 0.7)[group])
  failure <- rexp(n, baseline * exp(0.5 * x + direct * z + on_never * z * (group == 3)))
  censoring <- rexp(n, if (uneven) ifelse(z == 1 & d == 1, 0.9, 0.1) else 0.3)
  data.frame(time = pmin(failure, censoring), status = failure < censoring, d, z, x)
}

# Three variants, of which the last may be invalid, and a treatment that adds 0.3 to the hazard or does nothing.
variants <- function(effect = 0, direct = 0, n = 2000) {
  g <- matrix(rbinom(3 * n, 1, 0.5), n)
  u <- runif(n)
  d <- rowSums(g) / 2 + u + runif(n)
  failure <- rexp(n, 0.5 + effect * d + u + direct * g[, 3])
  censoring <- runif(n, 0, 2)
  list2DF(
    list(time = pmin(failure, censoring), status = failure < censoring, d = d, a = g[, 1], b = g[, 2], c = g[, 3])
  )
}

trial <- Surv(time, status) ~ x | d | z
times <- 1:10 / 10
survival <- function(time, ratio) (exp(-time * ratio) + exp(-time * ratio * exp(0.5))) / 2
gain <- function(time) survival(time, exp(-0.5)) - survival(time, 1)
covers <- function(table, truth) all(table$conf.low <= truth & truth <= table$conf.high)
judge <- function(table, truth) c(utils::tail(table$estimate - truth, 1), covers(table, truth))
curve <- function(times, truth, model = FALSE, ...) {
  curves <- iv_curves(ivcox(trial, referee_trial(uneven = !model), "kappa"), times, model = model, ...)
  judge(curves[curves$difference, ], truth)
}
rejects <- function(fit, test) c(NA, iv_diagnostics(fit)[[test]]$p.value < 0.05)
agree <- function(fitter, method, ...) {
  rejects(fitter(Surv(time, status) ~ d | a + b + c, variants(...), method), "overidentification")
}
recovers <- function(fit, direct, truth) judge(iv_sensitivity(fit, direct), truth)
one_variant <- function(fitter, method, effect, direct) {
  recovers(fitter(Surv(time, status) ~ d | c, variants(effect, direct), method), direct, effect)
}
# No effect, in a Cox model on which the instrument acts directly.
shifted <- function(method) {
  data <- transform(variants(), failure = rexp(2000, exp(0.3 * c)), censoring = runif(2000, 0, 3))
  recovers(ivcox(Surv(pmin(failure, censoring), failure < censoring) ~ d | c, data, method), 0.3, 0)
}

cases <- list(
  `no model, uneven censoring: difference at 1, covers` = quote(curve(1, gain(1))),
  `the same: restricted mean, covers` = quote(curve(1, integrate(gain, 0, 1)$value, type = "rmst")),
  `the same: band over 10 times, covers` = quote(curve(times, gain(times), band = TRUE)),
  `kappa's model: restricted mean, covers` = quote(curve(1, integrate(gain, 0, 1)$value, TRUE, type = "rmst")),
  `kappa's model: band over 10 times, covers` = quote(curve(times, gain(times), TRUE, band = TRUE)),
  `bounds: the lower one, covers` = quote({
    lower <- gain(1) / 2 + (survival(1, 2) - survival(1, 0.7) - 1) / 4
    bounds <- iv_bounds(ivcox(trial, referee_trial(), "2sps"), 1)
    c(bounds$lower - lower, covers(bounds, lower))
  }),
  `inequalities: no compliers, so all bind; rejects` = quote({
    data <- referee_trial(compliers = 0)
    rejects(ivcox(trial, data, "2sps"), "inequalities")
  }),
  `inequalities: never-takers' direct ratio 4.5; rejects` =
    quote(rejects(ivcox(trial, referee_trial(compliers = 0.2, on_never = 1.5), "2sps"), "inequalities")),
  `inequalities: everyone's direct ratio 1.35; rejects` =
    quote(rejects(ivcox(trial, referee_trial(direct = 0.3), "2sps"), "inequalities")),
  `J, additive: valid; rejects` = quote(agree(ivaddhaz, "2sps", 0.3)),
  `J, Cox 2sps: valid; rejects` = quote(agree(ivcox, "2sps")),
  `J, marginal: valid; rejects` = quote(agree(ivcox, "marginal")),
  `J, additive: one invalid; rejects` = quote(agree(ivaddhaz, "2sps", 0.3, 0.4)),
  `direct effect 0.3, kappa: covers` = quote(recovers(ivcox(trial, referee_trial(direct = 0.3), "kappa"), 0.3, -0.5)),
  `direct effect -0.3, kappa: covers` = quote(
    recovers(ivcox(trial, referee_trial(direct = -0.3), "kappa"), -0.3, -0.5)
  ),
  `direct effect 0.3, kappa_vtr: covers` = quote(recovers(ivcox(trial, referee_trial(direct = 0.3)), 0.3, -0.5)),
  `direct effect 0.3, marginal: covers` = quote(shifted("marginal")),
  `direct effect 0.3, Cox 2sps: covers` = quote(shifted("2sps")),
  `direct effect 0.15, additive: covers` = quote(one_variant(ivaddhaz, "2sps", 0.3, 0.15))
)
known <- mget(c(
  "referee_trial", "variants", "trial", "times", "survival", "gain", "covers", "judge", "curve", "rejects",
  "agree", "recovers", "one_variant", "shifted"
))

results <- run_cells(data.frame(name = names(cases)), 1000, function(name) {
  list2env(known, globalenv())
  tryCatch(eval(cases[[name]], globalenv()), ivsurv_error = function(error) c(NA, NA))
})

write_table("assumptions", case = names(cases), rows_of(results, function(cell) {
  done <- !is.na(cell[2, ])
  c(
    `fitted %` = percent(done), bias = sub("NA", "", sprintf("%.3f", mean(cell[1, done]))), `%` = percent(cell[2, done])
  )
}))
# nolint end
