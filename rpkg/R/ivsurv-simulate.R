# Simulated data with a known effect, for examples, tests and the studies of bias and coverage.

#' Simulate a trial with noncompliance
#'
#' Simulates a study in which only some subjects take the treatment that they are assigned, following the design of
#' Kianian and others (2021). The assignment `z` is the instrument, and is 1 with probability `plogis(x)` for a
#' covariate `x`. *Compliers* have the treatment `d = z`. The other subjects are, in equal shares, *always-takers*
#' (`d = 1`) and *never-takers* (`d = 0`). Censoring times are exponential with rate 0.5.
#' * In scenario 1, the compliers' hazard is `exp(-0.5 * d - 0.2 * x)`. Everyone else fails near time 1, whatever
#'   their treatment.
#' * In scenario 2, the compliers' hazard is `exp(-0.3 * d + 0.05 * x)`, and everyone else's is
#'   `exp(-0.5 * d + 0.05 * x)`.
#'
#' @param n The number of subjects.
#' @param scenario Which of the two scenarios to simulate: 1 or 2.
#' @param compliers The proportion of compliers. The paper uses 1/3 and 2/3.
#' @param covariate The distribution of `x`: `"uniform"` on -1 to 1, or `"binary"`.
#' @return A data frame with `time`, `status`, the treatment `d`, the instrument `z`, the covariate `x`, and each
#'   subject's `group` (complier, always-taker or never-taker), which a real study would not see. Its attribute
#'   `truth` holds the compliers' log hazard ratios.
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
  structure(data.frame(apply_censoring(failure, rexp(n, 0.5)), d, z, x, group), truth = truth)
}

# What a study sees of some failure and censoring times: the earlier `time`, and a `status` that is 1 for a failure.
apply_censoring <- function(failure, censoring) {
  data.frame(time = pmin(failure, censoring), status = as.integer(failure <= censoring))
}

#' Simulate competing risks with a confounded exposure
#'
#' Simulates a registry in which relapse competes with death, following the design of Zheng and others. The exposure
#' is `d = strength * z + 0.5 * x - u`, for a binary instrument `z`, a covariate `x` and an unmeasured confounder `u`.
#' Up to time 0.6, the subdistribution hazard of relapse (see [addhaz()]) is a baseline plus
#' `0.5 * d + 0.2 * x + confounding * u`. After that time these variables have no effect, so fit with `tau = 0.6`.
#' Subjects who never relapse die at exponential times with rate 1.
#'
#' Here `x` and `u` are uniform on -0.5 to 0.5, which reproduces the paper's table of results. The paper says that
#' they are standard normal, but that gives negative hazards and does not reproduce the table.
#'
#' @inheritParams simulate_compliers
#' @param strength The instrument's effect on the exposure. The paper uses 0, 0.2 and 0.4.
#' @param confounding The effect of `u` on the hazard. The paper uses 0, 0.2 and 0.4.
#' @param censoring_rate The rate of exponential censoring: 1 censors about 50%, and 0.43 about 30%.
#' @return A data frame with `time`, `event` (censored, relapse or death), `d`, `z` and `x`. Its
#'   attribute `truth` holds the hazard differences for `d` and `x`.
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
  # Up to time 0.6, the baseline hazard is never below 0.68.
  if (min(excess) < -0.68) abort("argument", "this `strength` and `confounding` make some hazards negative")
  incidence <- function(time) 1 - (0.2 + 0.8 * exp(-time)) * exp(-excess * pmin(time, 0.6))
  chance <- runif(n)
  relapses <- chance < incidence(Inf)
  # The incidence has no inverse in closed form, so bisect on the times from 0 to 64, for all subjects at once.
  relapse <- rep(32, n)
  for (step in 16 / 2^(0:44)) relapse <- relapse + step * sign(chance - incidence(relapse))
  seen <- apply_censoring(ifelse(relapses, relapse, rexp(n)), rexp(n, check_number(censoring_rate, above = 0)))
  event <- factor(seen$status * (2 - relapses), 0:2, c("censored", "relapse", "death"))
  structure(data.frame(time = seen$time, event, d, z, x), truth = c(d = 0.5, x = 0.2))
}

#' Simulate a confounded treatment with a continuous instrument
#'
#' Simulates a cohort with a known hazard ratio in the whole population, following the design of Martínez-Camblor and
#' others. An unmeasured confounder `u` is exponential with rate 1. Failure times without treatment have that
#' distribution too, and tend to be longer when `u` is larger. Treatment divides both the failure time and the
#' censoring time by `hazard_ratio`. About half the subjects are censored.
#'
#' A subject is treated if `confounding * (u - 1) + strength * z + e < 0`, where the instrument `z` and the noise `e`
#' are standard normal. So treatment becomes less likely as the instrument rises. For a method that needs a binary
#' instrument, use `z < 0`.
#'
#' @inheritParams simulate_compliers
#' @param hazard_ratio The treatment's hazard ratio in the population.
#' @param confounding,strength How much the confounder and the instrument affect the treatment, in the formula above.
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
  # The sum is gamma with shape 4, so minus the log of its survival function is unit exponential.
  untreated <- -pgamma(u + rgamma(n, 3), 4, lower.tail = FALSE, log.p = TRUE)
  speed <- check_number(hazard_ratio, above = 0)^d
  seen <- apply_censoring(untreated / speed, rexp(n) / speed)
  structure(data.frame(seen, d, z), truth = c(d = log(unname(hazard_ratio))))
}

#' Simulate a trial in which controls cross over
#'
#' Simulates a randomised trial for [ivaft()]. Without treatment, times to death are exponential with rate 0.5.
#' Patients in arm 1 start on treatment. A patient's disease progresses when they have used between a fifth and four
#' fifths of their untreated time to death. A patient in arm 1 may then stop treatment, and a control may start it. The
#' shorter a control's time, the more likely they are to switch. Follow-up is cut off 2 to 4 units of time after
#' randomisation.
#'
#' Treatment multiplies the remaining survival time by `exp(-psi)`. Had nobody switched or stopped, the hazard ratio
#' between the arms would be `exp(psi)`.
#'
#' @inheritParams simulate_compliers
#' @param psi The effect of treatment. A negative value is a benefit.
#' @param switching Roughly the proportion of controls who would switch if they were followed for long enough.
#' @param stopping The proportion of arm 1 who stop treatment when their disease progresses.
#' @return A data frame with a row for each period on or off treatment: `id`, `start`, `stop`, `status`, the treatment
#'   `d`, the arm `z`, and the `cutoff` at which the patient's follow-up would end. Its attribute `truth` holds `psi`.
#' @examples
#' set.seed(1)
#' head(simulate_switching(200))
#' @export
simulate_switching <- function(n = 1000, psi = -0.5, switching = 0.5, stopping = 0) {
  z <- rbinom(check_number(n, above = 0, whole = TRUE), 1, 0.5)
  untreated <- rexp(n, 0.5)
  switches <- runif(n) < plogis(qlogis(check_number(switching, above = 0, below = 1)) + 1 - untreated / 2)
  begins <- ifelse(z == 1, 0, ifelse(switches, untreated * runif(n, 0.2, 0.8), untreated))
  cutoff <- runif(n, 2, 4)
  if (!is.numeric(stopping) || !isTRUE(stopping >= 0 & stopping <= 1)) {
    abort("argument", "`stopping` must be one number from 0 to 1")
  }
  # The share of the untreated time that is left when treatment stops. Nothing is drawn for it unless some stop.
  left <- if (stopping > 0) z * (runif(n) < stopping) * runif(n, 0.2, 0.8) else 0
  ends <- begins + (untreated * (1 - left) - begins) * exp(-check_number(psi))
  seen <- apply_censoring(ends + untreated * left, cutoff)
  period <- function(start, stop, d) {
    status <- seen$status * (seen$time <= stop)
    data.frame(id = seq_len(n), start, stop = pmin(stop, seen$time), status, d, z, cutoff)
  }
  rows <- rbind(period(0, begins, 0), period(begins, ends, 1), period(ends, Inf, 0))
  rows <- rows[rows$start < rows$stop, ]
  rows <- rows[order(rows$id, rows$start), ]
  row.names(rows) <- NULL
  structure(rows, truth = c(d = unname(psi)))
}
