# iv_power(): the sample size, power or detectable hazard ratio of a planned study.

#' Power and sample size for a trial with noncompliance
#'
#' Finds the sample size, the power or the detectable hazard ratio from the other two, as [power.t.test()] does. Leave
#' out exactly one of `n`, `power` and `hazard_ratio`. Give `compliers` for a trial, or `r_squared` for a continuous
#' exposure, as in Mendelian randomisation.
#'
#' **A trial.** The test of no effect is the log-rank test by arm. *Compliers* take the treatment only if they are
#' offered it, *always-takers* take it in either arm, and *never-takers* in neither. Noncompliance costs power in two
#' ways: it dilutes the effect, and the noncompliers' events add noise. Each of the three classes has a constant hazard.
#' By default the arms are equal, noncompliers never take the treatment and have the untreated compliers' risk, and
#' everyone is followed equally long. The Wald test of an [ivcox()] fit is a different test, whose power can be lower.
#'
#' **Competing events and dropout** end a subject's follow-up, at the same rates in every class and arm. The hazard
#' ratio is then the cause-specific one.
#'
#' **A continuous exposure.** The test is that of the instrument in a Cox model. Its statistic has a mean of about
#' `log(hazard_ratio) * sqrt(r_squared * events)`. This overstates the power for a common event, since the subjects
#' with the highest hazards then leave the risk set early. In simulations it was within 2 points at risks of up to 20%.
#' At a risk of 70% it was 4 points too high for a hazard ratio of 1.3, and 14 points too high for a ratio of 2.
#'
#' Only a rejection in the effect's own direction counts towards the power. Any of the numbers but `sig.level` may be a
#' vector, to compare several designs.
#'
#' @param n The number of subjects, in both arms together.
#' @param power The probability that the test rejects.
#' @param hazard_ratio The treatment's hazard ratio among compliers, which is further from 1 than that of intention to
#'   treat. For a continuous exposure, it is the hazard ratio for one standard deviation.
#' @param risk The probability that an untreated complier has the event by the time `follow_up`, if nobody drops out.
#'   With competing events this is the cumulative incidence. For a continuous exposure, it is the whole cohort's risk.
#' @param compliers,always_takers Their shares of all subjects. The rest are never-takers.
#' @param always_taker_ratio,never_taker_ratio The ratio of their hazard to that of untreated compliers. By default,
#'   always-takers have the hazard of treated compliers.
#' @param allocation The share of subjects in the arm that is offered the treatment.
#' @param follow_up,accrual Subjects enter at a steady rate over a period of length `accrual`, and the study ends
#'   `follow_up` after the last has entered. The two must be in the same unit.
#' @param competing The cumulative incidence of competing events, such as death from other causes, for the same
#'   subjects and time as `risk`.
#' @param dropout The probability of dropping out by the time `follow_up`, for a subject with no event of either kind.
#' @param r_squared The share of a continuous exposure's variance that the instrument explains.
#' @param sig.level The test's significance level.
#' @param alternative Whether the test is `"two.sided"` or `"one.sided"`.
#' @param harmful Whether a hazard ratio that is solved for lies above 1. By default it lies below 1.
#' @return A list of class `power.htest`, with `n`, `power`, `hazard_ratio`, the expected number of `events`, and the
#'   rest of the design. Neither `n` nor `events` is rounded.
#' @examples
#' iv_power(power = 0.9, hazard_ratio = 0.7, risk = 0.2, compliers = 0.6)
#'
#' # A screening trial invites one person in three, and 45% of them attend. Over ten years,
#' # 1.2% of the unscreened would die of the cancer and 15% of other causes.
#' iv_power(
#'   power = 0.8, hazard_ratio = 0.6, risk = 0.012, compliers = 0.45, allocation = 1 / 3,
#'   follow_up = 10, accrual = 4, competing = 0.15, dropout = 0.05
#' )
#'
#' # The smallest harm that cohorts of three sizes could detect, with a genetic score
#' # that explains 3% of an exposure.
#' iv_power(n = c(5e4, 1e5, 4e5), power = 0.8, risk = 0.05, r_squared = 0.03, harmful = TRUE)
#' @export
iv_power <- function(n = NULL, power = NULL, hazard_ratio = NULL, risk = NULL, compliers = NULL, always_takers = 0,
                     always_taker_ratio = NULL, never_taker_ratio = 1, allocation = 0.5, follow_up = 1, accrual = 0,
                     competing = 0, dropout = 0, r_squared = NULL, sig.level = 0.05,
                     alternative = c("two.sided", "one.sided"), harmful = FALSE) {
  alternative <- choose_one(alternative, c("two.sided", "one.sided"))
  test <- list(
    sig_level = check_number(sig.level, above = 0, below = 0.5), sides = if (alternative == "two.sided") 2 else 1,
    harmful = check_flag(harmful)
  )
  design <- Filter(Negate(is.null), list(
    n = n, power = power, hazard_ratio = hazard_ratio, risk = risk, compliers = compliers,
    always_takers = always_takers, always_taker_ratio = always_taker_ratio, never_taker_ratio = never_taker_ratio,
    allocation = allocation, follow_up = follow_up, accrual = accrual, competing = competing, dropout = dropout,
    r_squared = r_squared
  ))
  check_designs(design)
  results <- .mapply(function(...) call_library("power", list(), c(list(...), test), progress = FALSE), design, NULL)
  solved <- sapply(c("n", "events", "hazard_ratio", "power"), function(name) {
    design[[name]] %||% vapply(results, `[[`, 0, name)
  }, simplify = FALSE)
  structure(
    c(solved, design_to_show(design), list(sig.level = sig.level, alternative = alternative), power_words(design)),
    class = "power.htest"
  )
}

# Stops unless each of a design's arguments holds finite numbers: either one, or as many as the longest has.
check_designs <- function(design) {
  for (name in names(design)) {
    values <- design[[name]]
    if (!is.numeric(values) || length(values) == 0 || !all(is.finite(values))) {
      abort("argument", "`", name, "` must be a finite number, or a vector of them")
    }
  }
  vectors <- lengths(design)[lengths(design) > 1]
  if (length(unique(vectors)) > 1) abort("argument", backticks(names(vectors)), " must have the same length")
}

# The arguments that are printed below the solution. Those that play no part in this design are left out.
design_to_show <- function(design) {
  idle <- c(
    if (!is.null(design$r_squared)) c("never_taker_ratio", "allocation"),
    if (all(design$always_takers == 0)) "always_taker_ratio",
    if (all(design$accrual == 0 & design$follow_up == 1)) "follow_up",
    Filter(function(name) all(design[[name]] == 0), c("always_takers", "accrual", "competing", "dropout"))
  )
  design[setdiff(names(design), c("n", "power", "hazard_ratio", idle))]
}

# The title and the note that print.power.htest() shows.
power_words <- function(design) {
  if (is.null(design$r_squared)) {
    list(
      method = "Log-rank test power calculation, with noncompliance",
      note = "n and events count *both* arms; hazard_ratio and risk are the compliers'"
    )
  } else {
    list(
      method = "Instrumental variable power calculation, for a continuous exposure",
      note = "hazard_ratio is for one standard deviation of the exposure"
    )
  }
}
