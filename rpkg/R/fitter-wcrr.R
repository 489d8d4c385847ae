# wcrr(), which fits the Fine-Gray model. It checks its own arguments, and fit_model() does the rest.

#' The Fine-Gray model for competing risks
#'
#' Fits a Cox model for the *subdistribution hazard* of one cause, with no instrument. That hazard is the rate of the
#' cause among subjects who have not had it, including those who have had a competing event. It determines the
#' cause's cumulative incidence: for covariates X,
#' \deqn{F(t \mid X) = 1 - \exp\{-\Lambda_0(t) e^{\beta^T X}\}.}{F(t | X) = 1 - exp(-Lambda0(t) exp(beta'X)).}
#' So a hazard ratio above 1 means a higher incidence at every time. For the causal effect of a treatment on this
#' scale, use `ivcox(hazard = "subdistribution")`. For the cause-specific hazard, use [wcoxph()].
#'
#' A subject with a competing event at time T stays at risk at each later time t, with the weight G(t-) / G(T-). Here G
#' is the Kaplan-Meier estimate of the chance of remaining uncensored. No rows are added to the data, so time and
#' memory grow in proportion to the number of subjects. The analytic variance is robust, and allows for the estimation
#' of G. So do the intervals of [predict()][predict.ivsurv_fit].
#'
#' Every subject must be followed from time 0, since with delayed entry the weights would also need the distribution
#' of entry times.
#'
#' @section Agreement with other packages:
#' The coefficients are those of [survival::finegray()] followed by `coxph()`, whose standard errors treat G as known.
#' A `strata(g)` term in both of their formulas is here that term in both `formula` and `censoring`.
#'
#' With `ties = "breslow"`, the coefficients are those of `cmprsk::crr()`, whose `cengroup` is `censoring` here. They
#' differ slightly if a censoring is tied with a failure, because here the failure is taken to come first. They
#' also differ slightly if a group's last time is a failure, after which `crr()` sets that group's G to 0.
#'
#' @inheritParams ivcox
#' @param formula `Surv(time, status) ~ x`. It may hold `strata()`, `cluster()`, `offset()` and [tv()] terms. Each
#'   stratum has its own baseline hazard.
#' @param weights Case weights, which also act in the estimate of G. None may be negative. They are taken as sampling
#'   weights, not as counts of subjects, so multiplying them by a constant changes no standard error.
#' @param censoring `~ 1` for one Kaplan-Meier curve of censoring, or `~ strata(g)` for a curve in each group. Give
#'   groups if censoring differs between them, as it may between centres or periods of recruitment. They need not be
#'   the strata of `formula`.
#' @param variance How the variance is estimated: `"analytic"`, the default, `"bootstrap"` or `"jackknife"`, as in
#'   [ivcox()].
#' @return A list of class `wcrr` and `ivsurv_fit`, with the components that [ivcox()] describes. Its `coefficients`
#'   are log subdistribution hazard ratios.
#' @seealso [ivsurv_fit] for methods, [predict.ivsurv_fit()] for incidences, and [test_constant()] to test that the
#'   hazards are proportional. [addhaz()] fits an additive model for the same hazard.
#' @references Fine and Gray (1999). A proportional hazards model for the subdistribution of a competing risk.
#'   *Journal of the American Statistical Association* 94, 496-509.
#' @examples
#' # Progression to a plasma cell malignancy, with which death competes
#' mgus <- transform(survival::mgus2,
#'   months = ifelse(pstat == 1, ptime, futime),
#'   event = factor(ifelse(pstat == 1, 1, 2 * death), 0:2, c("censored", "progression", "death"))
#' )
#' fit <- wcrr(Surv(months, event) ~ age + sex, mgus, cause = "progression")
#' summary(fit)
#' predict(fit, data.frame(age = c(60, 80), sex = "F"), times = c(120, 240))
#' @export
wcrr <- function(formula, data = NULL, weights, subset, na.action, id, cluster, cause = NULL,
                 ties = c("efron", "breslow"), censoring = ~1, variance = NULL, control = iv_control(), ...) {
  refuse_dots(...)
  options <- list(hazard = "subdistribution", ties = choose_one(ties, c("efron", "breslow")), variance = variance)
  fit_model("wcrr", match.call(), parent.frame(), formula, data, na.action, options, control, cause, censoring)
}
