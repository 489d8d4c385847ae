# nolint start: object_usage_linter. run.R and the helper define what is used here.
source("tests/testthat/helper-designs.R")

# Each design has its data and some analyses, as further arguments to its fitter. A remedy is starred.
design <- function(simulate, ..., fitter = "ivcox", formula = Surv(time, status) ~ x | d | z) {
  list(simulate = substitute(simulate), fitter = fitter, formula = formula, analyses = list(...))
}
trial <- function(variant, ...) {
  do.call(design, list(call("guard_trial", variant), kappa_vtr = list(), ...))
}
plain <- list(method = "kappa")
evened <- list(censoring = ~ strata(z))
hospitals <- function(clusters) {
  do.call(design, list(
    call("guard_trial", n = 1200, clusters = clusters), kappa_vtr = list(cluster = "site"),
    `kappa_vtr, jackknife *` = list(cluster = "site", variance = "jackknife")
  ))
}
additive <- function(effect) {
  do.call(
    design, list(call("guard_additive", effect), `2sps` = list(), `2sri` = list(method = "2sri"), fitter = "ivaddhaz")
  )
}
variants <- function(count) {
  left_out <- list(control = iv_control(first_stage = "leave_one_out"))
  do.call(design, list(
    call("guard_variants", count), `2sps` = list(method = "2sps"), `2sps, left out *` = c(method = "2sps", left_out),
    marginal = list(method = "marginal"), `marginal, left out *` = c(method = "marginal", left_out),
    formula = Surv(time, status) ~ d | g
  ))
}

designs <- list(
  mild = trial("mild", kappa = plain, wang = list(method = "wang")),
  trial = trial("trial", kappa = plain),
  skewed = trial("skewed", `kappa *` = plain),
  `few compliers` = trial("few compliers", `kappa *` = plain),
  calendar = trial(
    "calendar", kappa = plain, wang = list(method = "wang"), `kappa_vtr, censoring` = evened,
    `kappa, censoring *` = c(plain, evened), `wang, censoring *` = c(method = "wang", evened)
  ),
  `dropout by treatment` = trial("dropout by treatment", kappa = plain),
  eligibility = trial("eligibility", kappa = plain, `kappa, spline *` = c(plain, propensity = ~ splines::ns(x, 5))),
  `6 hospitals` = hospitals(6), `10 hospitals` = hospitals(10), `20 hospitals` = hospitals(20),
  `40 hospitals` = hospitals(40),
  `additive, 0` = additive(0), `additive, 0.5` = additive(0.5), `additive, 1` = additive(1),
  `additive, curved` = design(
    guard_additive(0, curve = 0.5), `2sps, logistic` = list(family = "binomial"), `2sps *` = list(), fitter = "ivaddhaz"
  ),
  frailty = design(guard_frailty(), `2sri` = list(method = "2sri"), `2sps *` = list(method = "2sps")),
  `50 variants` = variants(50), `100 variants` = variants(100)
)

checks <- c("cross_check", "few_events", "censoring", "few_clusters", "drift", "curvature")
generators <- mget(ls(pattern = "^guard_"))

results <- run_cells(data.frame(name = names(designs)), 1000, function(name) {
  design <- designs[[name]]
  data <- eval(design$simulate, generators)
  truth <- attr(data, "truth")[["d"]]
  vapply(design$analyses, function(arguments) {
    said <- character()
    fit <- withCallingHandlers(
      tryCatch(
        do.call(design$fitter, c(list(design$formula, quote(data)), arguments)), ivsurv_data = function(error) NULL
      ),
      ivsurv_warning = function(warning) said <<- c(said, sub("ivsurv_", "", class(warning)[1]))
    )
    limits <- if (is.null(fit)) c(NA, NA) else confint(fit, "d")
    c(
      mean(limits) - truth, limits[1] <= truth && truth <= limits[2], any(checks %in% said),
      c(checks, "weak_instrument") %in% said
    )
  }, numeric(length(checks) + 4))
})

write_table("guards", do.call(rbind, Map(function(name, cell) {
  data.frame(design = name, analysis = dimnames(cell)[[2]], t(apply(cell, 2, function(one) {
    fitted <- !is.na(one[1, ])
    rates <- round(100 * rowMeans(one[-(1:3), ]))
    c(
      `fitted %` = percent(fitted), bias = sprintf("%.3f", mean(one[1, fitted])),
      `median bias` = sprintf("%.3f", median(one[1, fitted])), `cover %` = percent(one[2, fitted]),
      `any check %` = percent(one[3, ]),
      `warnings, in % if 2 or more` = toString(paste(c(checks, "weak_instrument"), rates)[rates > 1])
    )
  })), check.names = FALSE)
}, names(designs), results)))
# nolint end
