# ivcox(), which estimates hazard ratios from an instrument. It checks its own arguments, and fit_model() does the
# rest. The other fitters inherit the help for most of their arguments from here.

#' Hazard ratios from an instrumental variable
#'
#' Estimates the causal effect of a treatment in a Cox model when some confounders are not measured. It needs an
#' *instrument*: a variable that changes who is treated, shares no unmeasured cause with the outcome, and affects the
#' outcome only through the treatment. The randomised arm of a trial with noncompliance is the usual example.
#'
#' Below, D is the treatment, Z the instrument and X the covariates. A *first stage* is a regression that is fitted
#' before the Cox model, such as that of D on Z and X. When D and Z are binary:
#'
#' * *compliers* are the subjects who would be treated if Z were 1 and untreated if Z were 0;
#' * *always-takers* would be treated, and *never-takers* untreated, whatever Z was;
#' * the *propensity* is \eqn{\psi = P(Z = 1 \mid X)}{psi = P(Z = 1 | X)}, the chance that the instrument is 1.
#'
#' @section Methods:
#' The methods estimate different things, and the printed fit says which.
#'
#' | `method` | needs | estimates |
#' | --- | --- | --- |
#' | `"balanced"` | a binary treatment and instrument | the hazard ratio among compliers |
#' | `"kappa_vtr"`, `"kappa_v"`, `"kappa"` | a binary treatment and instrument | the same, as Kianian and others do |
#' | `"marginal"` | any treatments and instruments | the hazard ratio in the whole population |
#' | `"wang"` | a binary treatment and instrument | the population's hazard ratio, not conditional on covariates |
#' | `"2sps"`, `"2sri"` | any treatments and instruments | an approximation to the hazard ratio |
#' | `"g"` | one treatment and one instrument | the hazard ratio among the treated; see [ivsurv_g] |
#'
#' **`"balanced"`** is the method to use for compliers. It is this package's own, and is unpublished: its support is the
#' argument here and the package's simulations. Each subject has the weight \eqn{(2D-1)(Z-\psi)}{(2D-1)(Z-psi)}.
#' Under it the always-takers and never-takers cancel, and the compliers count equally whether treated or not, so their
#' Cox model still holds. The weights lie between -1 and 1, and the estimating equation divides by a sum of their
#' absolute values, so it nearly always has a root. The propensity is fitted with splines of the covariates. It is then
#' corrected over time for censoring, by a Cox model of censoring for each combination of Z and D. Events count until
#' one arm's follow-up ends. The method is biased in two cases that no check can find:
#'
#' * Dropout differs between compliers and the others, as when never-takers leave early in both arms. Then
#'   `iv_control(common_censoring = TRUE)` is right, and the censoring models are wrong. The data cannot tell this case
#'   from dropout that depends on Z and D, so `summary()` shows both estimates.
#' * An interaction of covariates drives both the instrument and the hazard of those who do not comply. Add it to the
#'   propensity, as in `propensity = ~ x1:x2`, or give the propensity if it is known.
#'
#' It is about as precise as `"kappa"`, and less so than `"kappa_vtr"`. It needs one row for each subject, followed from
#' time 0, and strata of a few hundred subjects. A small ridge penalty steadies the covariates' coefficients, so in a
#' small sample the estimate depends slightly on how factors are coded.
#' It ignores `ties`, and has a rule of its own that is close to Efron's.
#'
#' **The kappa methods** fit a weighted Cox model. No one subject is known to be a complier, but Abadie's weight
#' \deqn{\kappa = 1 - \frac{D(1-Z)}{1-\psi} - \frac{(1-D)Z}{\psi}}{kappa = 1 - D(1-Z)/(1-psi) - (1-D)Z/psi}
#' makes weighted averages over the sample estimate averages over the compliers.
#'
#' * `"kappa"` uses this weight as it is. It is negative for subjects whose D differs from their Z, so the Cox model's
#'   score equation may have no root, that is, no solution.
#' * `"kappa_v"` replaces Z in the formula by its *projection*: the fitted chance that Z is 1, given the follow-up
#'   time, the status, D and X. The weight then estimates the chance that the subject is a complier.
#' * `"kappa_vtr"` truncates the projected weight, by default to between 0.01 and 0.99, so that it is positive.
#'
#' The default is `"kappa_vtr"`, or `"kappa"` if subjects have several rows, since the projected weights can then give
#' a biased estimate. They can also bias it with one row for each subject, if the projection's model fits poorly, so
#' prefer `"balanced"` or `"kappa"`. The summary of a projected fit reports the `"kappa"` estimate as a
#' cross-check.
#'
#' **`"marginal"`** solves the Cox score equation with the instrument in the treatment's place: summed over the
#' events, Z minus its risk-weighted mean in the risk set is zero. It is unbiased if the treatment has no effect. It
#' is biased when the effect is large or the confounding strong, and more data do not cure that. At hazard ratios of
#' 1/3 and 3 the bias is 0.05 to 0.17 on the log scale in its authors' designs, and with strong confounding it can be as
#' large for a modest effect. If the equation has no root, the fit warns and its coefficients are `NA`. If it has
#' several, the fit warns and lists them in `roots`. It then takes the root closest to no effect, among those at which
#' the equation's slope has the same sign as it has at no effect.
#'
#' **`"wang"`** fits a Cox model on D alone, with the weights
#' \deqn{\frac{(2D-1)(2Z-1)}{P(Z \mid X)\,\Delta(X)},}{(2D-1)(2Z-1) / (P(Z | X) Delta(X)),}
#' where \eqn{\Delta(X)}{Delta(X)} is the chance of treatment when Z is 1 minus that when Z is 0, given X.
#'
#' **The two-stage methods** first regress D on Z and X. `"2sps"` (two-stage predictor substitution) replaces D in the
#' Cox model by its fitted value. `"2sri"` (two-stage residual inclusion) keeps D and adds the first stage's residual,
#' whose coefficient is named `(residual)`. Only `"2sps"` with a linear first stage is consistent when the treatment has
#' no effect, and so gives a valid test of that hypothesis.
#'
#' Linear `"2sri"` can fit several terms of one treatment with one instrument, as in `dose + I(dose^2) | z` or
#' `splines::ns(dose, 3) | z`. The residual is then that of `dose`, and the shape of the curve relies on that residual
#' capturing the confounding. Given an instrument for every term, it adds a residual for each instead.
#'
#' Every fit runs the checks that [iv_diagnostics()] describes. If one fails, a warning says what to do.
#'
#' @section Competing risks:
#' By default the ratio is that of the *cause-specific* hazard, the rate of `cause` among subjects who have had no
#' event. With `hazard = "subdistribution"` the Cox model is that of Fine and Gray (see [wcrr()]), whose hazard
#' determines the cause's cumulative incidence. [iv_curves()] and [predict()][predict.ivsurv_fit] then give
#' incidences, and [iv_compare()] uses that hazard for every analysis that it compares. The variance allows for the
#' estimation of the censoring distribution.
#'
#' The kappa methods, `"marginal"`, `"wang"` and the two-stage methods can model the subdistribution hazard, if every
#' subject is followed from time 0. If censoring differs between the instrument's arms, give
#' `censoring = ~ strata(z)` with any of them but `"kappa_v"` and `"kappa_vtr"`, which it biases. `combine = "pooled"`
#' is not available, and neither is [iv_sensitivity()] for a kappa method.
#'
#' @section Complex follow-up:
#' `Surv(start, stop, status)` gives delayed entry and, with `id`, recurrent events and time-varying covariates.
#' Without `id`, every row is a subject. The first stages use only each subject's first row, so the treatment and
#' instrument must be constant within a subject. For patients who switch treatment, see [ivaft()].
#'
#' `"balanced"` takes neither delayed entry nor several rows for a subject; use `"kappa"`.
#'
#' With delayed entry, give `propensity` if it is known, because an estimate from those who entered is biased if
#' treatment affects entry. If the instrument varies with the entry time, as it may when age is the time scale, add
#' the entry time to the covariates.
#'
#' @param formula The model, for a treatment `d`, covariates `x` and an instrument `z`, in either of two forms.
#'   `Surv(time, status) ~ x | d | z` lists the covariates, the treatments and the instruments. In
#'   `Surv(time, status) ~ d + x | z + x`, a term on both sides of the bar is a covariate, one on the left alone is a
#'   treatment, and one on the right alone is an instrument.
#'
#' The formula may hold `strata()`, `cluster()`, `offset()`, [tv()] and interactions such as `d:x`. Methods other than
#' `"balanced"`, `"2sri"` and the kappa methods need an instrument for each such interaction, such as `z:x`.
#' Any term that is a function of a treatment is taken to be confounded too, wherever it is written. No instrument or
#' stratum may be a function of a treatment.
#'
#' An instrument may be a matrix of genotypes, or any other of the objects that [iv_variants()] takes. Its rows must be
#' in the order of `data`, and a row with a missing call is dropped.
#' @param data A data frame. [ivsurv] lists the forms that a column may take.
#' @param method The estimator; see the section Methods.
#' @param weights Case weights, which act in every stage. None may be negative. They are taken as sampling weights,
#'   not as counts of subjects, so multiplying them by a constant changes no robust standard error.
#' @param subset,na.action Which rows to use, and what to do about missing values, as in [model.frame()]. Every stage
#'   uses the same rows.
#' @param id The subject to whom each row belongs. A subject's intervals should not overlap within a stratum.
#' @param cluster The cluster of each row, such as its hospital, if the subjects in a cluster are not independent.
#' @param cause With competing risks, the cause whose hazard is modelled. The status is then a factor whose first
#'   level is censoring, and `cause` is one of its other levels.
#' @param ties The Cox model's rule for tied event times: `"efron"` or `"breslow"`.
#' @param propensity The chance that the instrument is 1, given the covariates. If it is known, as in a trial, give a
#'   number or a column; the fit warns if the sizes of the arms contradict it. By default it is estimated by a
#'   logistic regression on the covariates. A formula, such as `~ splines::ns(age, 5)`, adds terms to that regression.
#' @param family The first-stage regression of `"2sps"` and `"2sri"`: `"gaussian"` (linear, the default) or
#'   `"binomial"` (logistic).
#' @param adjust How `"marginal"` adjusts for covariates. `"regression"`, the default, puts them in the Cox model.
#'   `"instrument_ipw"` leaves them out and weights by 1 / P(Z | X), for a binary instrument. `"treatment_ipw"`
#'   weights by 1 / P(D | X), for a binary treatment; that is biased under unmeasured confounding, so the fit warns.
#' @param combine How `"marginal"` uses several instruments. `"first_stage"`, the default, takes the linear prediction
#'   of the treatment as the one instrument. `"pooled"` averages the instruments' separate estimates, weighted by
#'   their inverse standard errors.
#' @param variance How the variance is estimated.
#'
#' * `"analytic"`, the default, is the robust (sandwich) variance, which allows for the estimation of every stage.
#' * `"bootstrap"` resamples clusters and refits every stage. [set.seed()] makes it reproducible.
#' * `"jackknife"`, for few clusters, refits every stage without each of the G clusters in turn. Intervals and tests
#'   then use the t distribution on G - 1 degrees of freedom.
#' * `"model"` is the formula of Martínez-Camblor and others, and is only for `"marginal"`.
#' @param control Further settings, from [iv_control()].
#' @param censoring For the kappa methods and `"wang"`: groups between which censoring may differ. With `~ strata(z)`,
#'   each arm is weighted so that it is censored as the more heavily censored arm is. Follow-up then ends when either
#'   arm's does, and the fit warns if that loses many events. Do not group by the treatment too, which adds bias.
#'   Groups by arm also leave `"kappa_v"` and `"kappa_vtr"` biased, so use them with `"kappa"`.
#'   For the subdistribution hazard, with any method, each group also has its own censoring distribution, as in
#'   [wcrr()].
#' @param hazard With competing risks, which hazard to model: `"cause_specific"` or `"subdistribution"`. See the
#'   section Competing risks.
#' @param ... Not used. An unknown argument is an error.
#' @return A list of class `ivcox` and `ivsurv_fit`. Its main components are:
#'
#' * `coefficients`, the log hazard ratios, and `var`, their covariance matrix;
#' * `method`, and `converged`, which says whether an estimate was found;
#' * `n`, `nevent`, `nsubject` and `ncluster`, the numbers of rows, events, subjects and clusters;
#' * `skipped`, the number of events that were left out because the positive and negative weights in their risk sets
#'   nearly cancel (see `signed` in [iv_control()]);
#' * `lambda`, the ridge penalty that `"balanced"` used;
#' * `strength`, the partial F statistic of the instruments in a linear first stage, both classical and robust to
#'   clustering;
#' * `shares`, the proportions of compliers, always-takers and never-takers, for methods that use a propensity;
#' * after the bootstrap, `bootstrap`, the replicates of the coefficients, and `redrawn`, the number of samples that
#'   could not be fitted and were drawn again;
#' * after the jackknife, `jackknife`, the estimates without each cluster, and `df.residual`.
#' @seealso [ivsurv_fit] for `summary()`, `confint()` and other methods. For the rest of an analysis:
#'   [iv_diagnostics()], [iv_balance()], [iv_compliers()], [iv_compare()], [iv_curves()], [test_constant()],
#'   [iv_bounds()] and [iv_sensitivity()].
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
#' fit <- ivcox(Surv(time, status) ~ d + x | z + x, trial, method = "balanced")
#' summary(fit)
#' iv_compare(fit, methods = c("balanced", "kappa", "kappa_vtr"))
#'
#' # Calendar time as an instrument: an illustration, not a clinical finding
#' cancer <- transform(subset(survival::rotterdam, nodes > 0), late = year >= 1990)
#' fit <- ivcox(Surv(dtime, death) ~ age + nodes | hormon | late, cancer, method = "marginal")
#' confint(fit, method = "anderson_rubin")
#' @export
ivcox <- function(formula, data = NULL, method = NULL, weights, subset, na.action,
                  id, cluster, cause = NULL, ties = c("efron", "breslow"), propensity, family = NULL,
                  adjust = NULL, combine = NULL, variance = NULL, control = iv_control(), censoring = ~1,
                  hazard = c("cause_specific", "subdistribution"), ...) {
  refuse_dots(...)
  options <- list(
    method = method, ties = choose_one(ties, c("efron", "breslow")), family = family_name(family),
    adjust = adjust, combine = combine, variance = variance,
    hazard = if (choose_one(hazard, c("cause_specific", "subdistribution")) == "subdistribution") "subdistribution"
  )
  fit_model("ivcox", match.call(), parent.frame(), formula, data, na.action, options, control, cause, censoring)
}

# The name of the first stage's family, which the user may give as glm() takes it: a name, a function or a family
# object. A name, or NULL for the default, is returned as it is, and the library checks it.
family_name <- function(family) {
  if (is.function(family)) family <- family()
  if (!inherits(family, "family")) {
    return(family)
  }
  if (!family$link %in% c(gaussian = "identity", binomial = "logit")[family$family]) {
    abort(
      "unsupported", "the first stage must be linear or logistic, but `family` is ", family$family, " with the ",
      family$link, " link"
    )
  }
  family$family
}
