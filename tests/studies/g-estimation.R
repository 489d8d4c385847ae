# nolint start: object_usage_linter. run.R and the helper define what is used here.
source("tests/testthat/helper-designs.R")

# The hazard is 0.5 + 0.5 u - 0.3 d(t). Arm 1 is treated, and controls start at a rate that rises with u.
additive_switching <- function(n = 2000) {
  u <- runif(n)
  z <- rbinom(n, 1, 0.5)
  begins <- (1 - z) * rexp(n, 0.8 * u)
  untreated <- rexp(n, 0.5 + 0.5 * u)
  failure <- ifelse(untreated < begins, untreated, begins + rexp(n, 0.2 + 0.5 * u))
  time <- pmin(failure, runif(n, 1, 3))
  rows <- rbind(
    data.frame(id = 1:n, start = 0, stop = pmin(begins, time), status = failure == time & time < begins, d = 0, z),
    data.frame(id = 1:n, start = begins, stop = time, status = failure == time, d = 1, z)
  )
  structure(rows[rows$stop - rows$start > 1e-6 | (rows$start == 0 & rows$stop > 0), ], truth = c(d = -0.3))
}

additive_dose <- function(n = 2000) {
  u <- runif(n)
  x <- runif(n)
  z <- rnorm(n, x)
  d <- plogis(z + 2 * u + rnorm(n))
  failure <- rexp(n, 0.2 + 0.5 * d + 0.8 * u + 0.2 * x)
  censoring <- runif(n, 0, 3)
  structure(data.frame(time = pmin(failure, censoring), status = failure < censoring, d, z, x), truth = c(d = 0.5))
}

# Only the encouraged can be treated, and the frail more often are. Everyone's hazard ratio is exp(-0.5).
one_sided <- function(n = 2000) {
  z <- rbinom(n, 1, 0.5)
  frail <- rbinom(n, 1, 0.6)
  d <- z * frail
  failure <- rexp(n, exp(0.7 * frail - 0.5 * d) / 2)
  censoring <- runif(n, 0, 4)
  structure(data.frame(time = pmin(failure, censoring), status = failure < censoring, d, z), truth = c(d = -0.5))
}

fixed <- Surv(time, status) ~ x | d | z
rows <- Surv(start, stop, status) ~ d | z
designs <- list(
  `additive, 0` = expression(guard_additive(0), ivaddhaz(fixed, data, "g")),
  `additive, 0.5` = expression(guard_additive(0.5), ivaddhaz(fixed, data, "g")),
  `additive, 1` = expression(guard_additive(1), ivaddhaz(fixed, data, "g")),
  `a continuous dose` = expression(additive_dose(), ivaddhaz(fixed, data, "g")),
  `additive, with switching` = expression(additive_switching(), ivaddhaz(rows, data, "g", id = id)),
  `one-sided noncompliance` = expression(one_sided(), ivcox(Surv(time, status) ~ d | z, data, "g")),
  crossover = expression(simulate_switching(1000), ivaft(rows, data, id, cutoff))
)
known <- mget(c(ls(pattern = "^(guard|additive)_"), "one_sided", "fixed", "rows"))

results <- run_cells(data.frame(name = names(designs)), 1000, function(name) {
  data <- eval(designs[[name]][[1]], known)
  truth <- attr(data, "truth")[["d"]]
  # An interval shorter than the rounding of times is refused.
  fit <- tryCatch(eval(designs[[name]][[2]], c(known, list(data = data))), ivsurv_error = function(error) NULL)
  if (is.null(fit) || !fit$converged) {
    return(rep(NA_real_, 4))
  }
  constancy <- if (inherits(fit, "ivaddhaz")) test_constant(fit, 200)$p.value[1] < 0.05 else NA
  c(coef(fit) - truth, sqrt(vcov(fit)), prod(confint(fit) - truth) <= 0, constancy)
})

write_table(
  "g-estimation", design = names(designs), fitter = vapply(designs, function(design) toString(design[[2]][[1]]), ""),
  rows_of(results, function(cell) {
    fitted <- cell[, !is.na(cell[1, ])]
    c(
      `fitted %` = percent(!is.na(cell[1, ])), bias = sprintf("%.3f", mean(fitted[1, ])),
      `median bias` = sprintf("%.3f", median(fitted[1, ])), `errors over 2` = sum(abs(fitted[1, ]) > 2),
      `robust SD` = sprintf("%.3f", mad(fitted[1, ])),
      `median SE` = sprintf("%.3f", median(fitted[2, ], na.rm = TRUE)),
      `cover %` = percent(fitted[3, ]), `constancy rejected %` = sub("NA", "", percent(fitted[4, ]))
    )
  })
)
# nolint end
