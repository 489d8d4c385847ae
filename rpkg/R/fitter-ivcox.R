#' Hazard ratios from an instrumental variable
#'
#' Estimates the causal effect of a treatment in a Cox model, using an instrument
#' that moves the treatment but has no other path to the outcome.
#'
#' @section Methods:
#' The methods estimate different things, and the output says which.
#'
#' | `method` | needs | estimates |
#' | --- | --- | --- |
#' | `"kappa_vtr"`, `"kappa_v"`, `"kappa"` | a binary treatment and instrument | the hazard ratio among compliers |
#' | `"marginal"` | any | the hazard ratio in the whole population |
#' | `"wang"` | a binary treatment and instrument | the same, not adjusted for covariates |
#' | `"2sps"`, `"2sri"` | any | an approximation |
#' | `"g"` | one treatment and instrument | the hazard ratio among the treated; see [ivsurv_g] |
#'
#' `"kappa"` weights by Abadie's kappa, which is negative for some subjects.
#' `"kappa_v"` uses its expectation given the outcome, and `"kappa_vtr"` truncates
#' that to stay positive. The default is `"kappa_vtr"`, or `"kappa"` if subjects have
#' several rows, since the other two can then be biased. They can be biased with one row too, if the
#' projection is poor, so prefer `"kappa"` wherever it has a root. A projected fit reports it as a cross-check.
#'
#' `"marginal"` is biased when the effect is large or the confounding strong, and more data do not cure that. At hazard
#' ratios of 1/3 and 3 the bias is 0.1 to 0.2 on the log scale in its authors' design. With strong confounding it can be
#' as large for a modest effect. It is unbiased if there is no effect. If its equation has
#' no root, the fit warns and its coefficients are `NA`; if it has several, it warns,
#' lists them in `roots`, and takes the closest to no effect at which the equation slopes
#' as it does there.
#'
#' `"2sps"` replaces the treatment by its first-stage prediction. `"2sri"` keeps it and
#' adds the first stage's residual, as the coefficient `(residual)`. Only `"2sps"` with a linear first
#' stage is exact under no effect, and so gives a valid test.
#'
#' Every fit runs the checks that [iv_diagnostics()] describes, and a warning names the cure.
#'
#' @section Complex follow-up:
#' `Surv(start, stop, status)` gives delayed entry and, with `id`, recurrent events and
#' time-varying covariates. First stages take one row for each subject, the first, so the
#' treatment and instrument must be constant within a subject (for switching, see [ivaft()]). Without `id`, every row is
#' a subject. With delayed entry, give `propensity` if it is known: estimating it among
#' those who entered is biased if treatment affects entry. If the instrument varies with the entry time, as it may when
#' age is the time scale, add the entry time to the covariates.
#'
#' @param formula `Surv(time, status) ~ d + x | z + x` or `Surv(time, status) ~ x | d | z`,
#'   for a treatment `d`, covariates `x` and an instrument `z`. It may hold `strata()`,
#'   `cluster()`, `offset()` and interactions such as `d:x`; methods other than the kappa
#'   ones then need an instrument for each, such as `z:x`. Any term that is a function of a
#'   treatment is confounded with it, wherever it stands, and no instrument or stratum may be one.
#' @param data A data frame. [ivsurv] lists the forms that a column may take.
#' @param method See Methods.
#' @param weights Case weights, which act in every stage. None may be negative. They are taken as sampling
#'   weights, not as counts of subjects, so their scale changes no robust standard error.
#' @param subset,na.action Which rows to use, in every stage.
#' @param id The subject of each row. A subject's intervals should not overlap within a stratum.
#' @param cluster Groups of subjects that are not independent.
#' @param cause For competing risks, with a status that is a factor whose first level
#'   is censoring: the level whose hazard is modelled.
#' @param ties `"efron"` or `"breslow"`.
#' @param propensity The chance that the instrument is 1, if it is known, as in a trial: a
#'   number or a column, which warns if the arms' sizes contradict it. Otherwise
#'   it comes from a logistic regression on the covariates, and on any further terms given
#'   here as a formula, such as `~ splines::ns(age, 5)`.
#' @param family The first stage of `"2sps"` and `"2sri"`: `"gaussian"` (linear, the
#'   default) or `"binomial"` (logistic).
#' @param adjust How `"marginal"` uses covariates: `"regression"` (the default) puts them in
#'   the model; `"instrument_ipw"` weights by the inverse chance of a binary instrument;
#'   `"treatment_ipw"` weights by that of a binary treatment, which is biased under
#'   unmeasured confounding, and warns.
#' @param combine How `"marginal"` uses several instruments: `"first_stage"` (the default)
#'   takes the linear prediction of the treatment; `"pooled"` averages their separate
#'   estimates, weighted by inverse standard errors.
#' @param variance `"analytic"` (the default) is the robust variance through every stage.
#'   `"bootstrap"` resamples clusters and refits every stage; [set.seed()] makes it
#'   reproducible. `"jackknife"`, for few clusters, refits every stage without each in turn;
#'   intervals and tests then use t, on one less degree of freedom than there are clusters.
#'   `"model"` is the original paper's formula, where there is one.
#' @param control From [iv_control()].
#' @param censoring For the kappa methods and `"wang"`, `~ strata(z)` allows censoring to differ
#'   between the arms: each is weighted to be censored as the more censored one is, and follow-up
#'   ends when either arm's does; a warning says if that loses many events. Do not group by the treatment too, which adds bias.
#' @param ... Not used. An unknown argument is an error.
#' @return A list of class `ivcox` and `ivsurv_fit`, with among others:
#'
#' * `coefficients`, `var`, `converged` and `method`;
#' * `n`, `nevent`, `nsubject`, `ncluster`, and the number of events `skipped`;
#' * `strength`, the instruments' partial F statistic, classical and clustered;
#' * `shares` of compliers, always-takers and never-takers, for methods that use a propensity;
#' * `bootstrap`, the replicates, and how many were `redrawn`; or `jackknife` and `df.residual`.
#' @seealso [ivsurv_fit] for methods, and [iv_diagnostics()], [iv_balance()],
#'   [iv_compare()], [iv_curves()], [test_constant()], [iv_bounds()] and [iv_sensitivity()] for the rest of an analysis.
#' @references
#' Kianian, Kim, Fine and Peng (2021). Causal proportional hazards estimation with a binary
#' instrumental variable. *Statistica Sinica* 31, 673-699. \doi{10.5705/ss.202019.0096}
#'
#' Martínez-Camblor, MacKenzie and O'Malley. Estimating population-averaged hazard ratios in
#' the presence of unmeasured confounding. \doi{10.1515/ijb-2021-0096}
#' @examples
#' # A trial whose compliers have a log hazard ratio of -0.5
#' set.seed(1)
#' trial <- simulate_compliers(4000)
#' fit <- ivcox(Surv(time, status) ~ d + x | z + x, trial)
#' summary(fit)
#'
#' # Calendar time as an instrument: an illustration, not a clinical finding
#' cancer <- transform(subset(survival::rotterdam, nodes > 0), late = year >= 1990)
#' fit <- ivcox(Surv(dtime, death) ~ age + nodes | hormon | late, cancer, method = "marginal")
#' confint(fit, method = "anderson_rubin")
#' @export
ivcox <- function(formula, data = NULL, method = NULL, weights, subset, na.action,
                  id, cluster, cause = NULL, ties = c("efron", "breslow"), propensity, family = NULL,
                  adjust = NULL, combine = NULL, variance = NULL, control = iv_control(), censoring = ~1, ...) {
  refuse_dots(...)
  options <- list(
    method = method, ties = choose_one(ties, c("efron", "breslow")), family = family_name(family),
    adjust = adjust, combine = combine, variance = variance
  )
  fit_model("ivcox", match.call(), parent.frame(), formula, data, na.action, options, control, cause, censoring)
}

family_name <- function(family) {
  if (is.function(family)) family <- family()
  if (!inherits(family, "family")) {
    return(family)
  }
  if (!family$link %in% c(gaussian = "identity", binomial = "logit")[family$family]) {
    abort(
      "unsupported", "the first stage is linear or logistic, not ", family$family, " with the ", family$link, " link"
    )
  }
  family$family
}
