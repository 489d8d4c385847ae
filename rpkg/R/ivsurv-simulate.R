#' Simulate a trial with noncompliance
#'
#' The design of Kianian and others (2021). The instrument is 1 with log odds `x`. Those who
#' are not compliers are always-takers and never-takers in equal shares. Censoring is
#' exponential with rate 0.5.
#'
#' In scenario 1 the compliers' log hazard ratios are -0.5 for `d` and -0.2 for `x`, and
#' everyone else fails near time 1 whatever their treatment. In scenario 2 they are -0.3 and
#' 0.05, and everyone else follows a Cox model with -0.5 and 0.05.
#'
#' @param n The number of subjects.
#' @param scenario 1 or 2.
#' @param compliers The share of compliers. The paper uses 1/3 and 2/3.
#' @param covariate `"uniform"` on -1 to 1, or `"binary"`.
#' @return A data frame with `time`, `status`, the treatment `d`, the instrument `z`, the
#'   covariate `x`, and the `group` that a real study would not see. Its attribute `truth` holds
#'   the compliers' coefficients.
#' @inherit ivcox references
#' @examples
#' set.seed(1)
#' trial <- simulate_compliers(4000)
#' attr(trial, "truth")
#' coef(ivcox(Surv(time, status) ~ x | d | z, trial))
#' coef(wcoxph(Surv(time, status) ~ d + x, trial))
#' @export
simulate_compliers <- function(n = 1000, scenario = 1, compliers = 2 / 3, covariate = c("uniform", "binary")) {
  check_number(n, above = 0, whole = TRUE)
  check_number(scenario, above = 0, below = 3, whole = TRUE)
  check_number(compliers, above = 0, below = 1)
  truth <- list(c(d = -0.5, x = -0.2), c(d = -0.3, x = 0.05))[[scenario]]
  x <- if (choose_one(covariate, c("uniform", "binary")) == "uniform") runif(n, -1, 1) else rbinom(n, 1, 0.5)
  groups <- c("complier", "always-taker", "never-taker")
  group <- factor(sample(groups, n, replace = TRUE, prob = c(compliers, rep((1 - compliers) / 2, 2))), groups)
  z <- rbinom(n, 1, plogis(x))
  d <- ifelse(group == "complier", z, as.integer(group == "always-taker"))
  others <- if (scenario == 1) exp(-0.02 * x + rnorm(n, sd = 0.1)) else rexp(n, exp(0.05 * x - 0.5 * d))
  failure <- ifelse(group == "complier", rexp(n, exp(truth[["d"]] * d + truth[["x"]] * x)), others)
  structure(data.frame(observe(failure, rexp(n, 0.5)), d, z, x, group), truth = truth)
}

observe <- function(failure, censoring) {
  data.frame(time = pmin(failure, censoring), status = as.integer(failure <= censoring))
}

#' Simulate competing risks with a confounded exposure
#'
#' The design of Zheng and others. The exposure is `d = strength * z + 0.5 * x - u`, for a
#' binary instrument `z` and an unmeasured `u`. Up to time 0.6, the subdistribution hazard of
#' relapse is a baseline plus `0.5 * d + 0.2 * x + confounding * u`; so fit with `tau = 0.6`.
#' Deaths without relapse come at unit exponential times.
#'
#' The paper says that `x` and `u` are standard normal, which gives negative hazards and does
#' not reproduce its table. Here they are uniform on -0.5 to 0.5, which does.
#'
#' @inheritParams simulate_compliers
#' @param strength The instrument's effect on the exposure. The paper uses 0, 0.2 and 0.4.
#' @param confounding The effect of `u` on the hazard. The paper uses 0, 0.2 and 0.4.
#' @param censoring_rate The rate of exponential censoring: 1 censors about 50%, and 0.43 about 30%.
#' @return A data frame with `time`, `event` (censored, relapse or death), `d`, `z` and `x`. Its
#'   attribute `truth` holds the coefficients.
#' @inherit addhaz references
#' @examples
#' set.seed(1)
#' registry <- simulate_competing(5000)
#' coef(ivaddhaz(Surv(time, event) ~ x | d | z, registry, cause = "relapse", tau = 0.6))
#' @export
simulate_competing <- function(n = 1000, strength = 0.4, confounding = 0.4, censoring_rate = 0.43) {
  check_number(n, above = 0, whole = TRUE)
  z <- rbinom(n, 1, 0.5)
  x <- runif(n, -0.5, 0.5)
  u <- runif(n, -0.5, 0.5)
  d <- check_number(strength) * z + 0.5 * x - u
  excess <- 0.5 * d + 0.2 * x + check_number(confounding) * u
  if (min(excess) < -0.68) abort("argument", "this `strength` and `confounding` make some hazards negative")
  incidence <- function(time) 1 - (0.2 + 0.8 * exp(-time)) * exp(-excess * pmin(time, 0.6))
  chance <- runif(n)
  relapses <- chance < incidence(Inf)
  # The incidence has no inverse in closed form, so bisect for all subjects at once.
  relapse <- rep(32, n)
  for (step in 16 / 2^(0:44)) relapse <- relapse + step * sign(chance - incidence(relapse))
  seen <- observe(ifelse(relapses, relapse, rexp(n)), rexp(n, check_number(censoring_rate, above = 0)))
  event <- factor(seen$status * (2 - relapses), 0:2, c("censored", "relapse", "death"))
  structure(data.frame(time = seen$time, event, d, z, x), truth = c(d = 0.5, x = 0.2))
}

#' Simulate a confounded treatment with a continuous instrument
#'
#' The design of Martínez-Camblor and others. Untreated failure times are unit exponential and
#' rise with an unmeasured `u`, which is too. Treatment divides both the failure and the censoring
#' time by `hazard_ratio`, and about half are censored. A subject is treated if
#' `confounding * (u - 1) + strength * z + e < 0`, with `z` and `e` standard normal, so treatment
#' falls as the instrument rises. For a method that needs a binary instrument, use `z < 0`.
#'
#' @inheritParams simulate_compliers
#' @param hazard_ratio The hazard ratio in the population.
#' @param confounding,strength The weights of the confounder and the instrument.
#' @return A data frame with `time`, `status`, `d` and `z`. Its attribute `truth` holds the log
#'   hazard ratio.
#' @inherit ivcox references
#' @examples
#' set.seed(1)
#' cohort <- simulate_marginal(4000, hazard_ratio = 1.5)
#' exp(coef(ivcox(Surv(time, status) ~ d | z, cohort, method = "marginal")))
#' exp(coef(ivcox(Surv(time, status) ~ d | I(z < 0), cohort, method = "wang")))
#' @export
simulate_marginal <- function(n = 1000, hazard_ratio = 1.5, confounding = 1, strength = 1) {
  check_number(n, above = 0, whole = TRUE)
  u <- rexp(n)
  z <- rnorm(n)
  d <- as.integer(check_number(confounding) * (u - 1) + check_number(strength) * z + rnorm(n) < 0)
  untreated <- -pgamma(u + rgamma(n, 3), 4, lower.tail = FALSE, log.p = TRUE)
  speed <- check_number(hazard_ratio, above = 0)^d
  structure(data.frame(observe(untreated / speed, rexp(n) / speed), d, z), truth = c(d = log(unname(hazard_ratio))))
}

#' Simulate a trial in which controls cross over
#'
#' Untreated times to death are exponential with rate 0.5. Arm 1 is treated throughout. A control's
#' disease progresses at between a fifth and four fifths of that time, and they may then start treatment:
#' the sicker, the more likely. Time on treatment uses up life `exp(psi)` times as fast as time off it, which
#' is also the hazard ratio had nobody switched. The data are cut off 2 to 4 units after randomisation.
#'
#' @inheritParams simulate_compliers
#' @param psi The effect of treatment.
#' @param switching About the share of controls who switch, if they are followed for long enough.
#' @return A data frame with a row for each period on or off treatment: `id`, `start`, `stop`, `status`, the
#'   treatment `d`, the arm `z` and the `cutoff`. Its attribute `truth` holds `psi`.
#' @examples
#' set.seed(1)
#' head(simulate_switching(200))
#' @export
simulate_switching <- function(n = 1000, psi = -0.5, switching = 0.5) {
  z <- rbinom(check_number(n, above = 0, whole = TRUE), 1, 0.5)
  untreated <- rexp(n, 0.5)
  switches <- runif(n) < plogis(qlogis(check_number(switching, above = 0, below = 1)) + 1 - untreated / 2)
  begins <- ifelse(z == 1, 0, ifelse(switches, untreated * runif(n, 0.2, 0.8), untreated))
  cutoff <- runif(n, 2, 4)
  seen <- observe(begins + (untreated - begins) * exp(-check_number(psi)), cutoff)
  treated <- begins < seen$time
  rows <- rbind(
    data.frame(
      id = seq_len(n), start = 0, stop = pmin(begins, seen$time), status = seen$status * !treated, d = 0, z, cutoff
    ),
    data.frame(id = seq_len(n), start = begins, stop = seen$time, status = seen$status, d = 1, z, cutoff)
  )
  rows <- rows[rows$start < rows$stop, ]
  structure(`row.names<-`(rows[order(rows$id, rows$start), ], NULL), truth = c(d = unname(psi)))
}
