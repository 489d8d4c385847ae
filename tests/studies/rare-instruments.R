# How often the test of over-identification rejects valid instruments that have few events: one rare variant among
# four common ones, or many small hospitals.
# nolint start: object_usage_linter. run.R defines what is used here.
cells <- rbind(
  data.frame(design = "variants", size = c(0.001, 0.003, 0.006, 0.012, 0.3), rate = 0.0033),
  data.frame(design = "hospitals", size = c(20, 20, 20, 60), rate = c(0.01, 0.05, 0.15, 0.01))
)

results <- run_cells(cells, 500, function(design, size, rate) {
  n <- if (design == "variants") 6000 else 50 * size
  u <- rnorm(n)
  if (design == "variants") {
    z <- vapply(c(0.3, 0.3, 0.3, 0.3, size), function(frequency) as.numeric(rbinom(n, 2, frequency)), numeric(n))
    exposure <- rowSums(z) / 4 + 0.6 * u + rnorm(n)
  } else {
    z <- factor(sample(size, n, replace = TRUE))
    exposure <- rnorm(size, sd = 0.5)[z] + 0.6 * u + rnorm(n)
  }
  failure <- rexp(n, rate * exp(0.3 * exposure * (design == "variants") + 0.4 * u))
  model <- Surv(pmin(failure, 10), failure < 10) ~ exposure | z
  fits <- list(marginal = ivcox(model, method = "marginal"), `2sps` = ivcox(model, method = "2sps"), ivaddhaz = ivaddhaz(model))
  tests <- lapply(fits, function(fit) iv_diagnostics(fit)$overidentification)
  c(vapply(tests, function(test) test$p.value < 0.05, NA), model = !is.null(tests$marginal$note))
})

write_table("rare-instruments", setNames(cells, c("design", "frequency or hospitals", "hazard")), rows_of(results, function(cell) {
  shares <- apply(cell, 1, function(found) percent(na.omit(found)))
  setNames(shares, c(paste(rownames(cell)[1:3], "reject %"), "model-based %"))
}))
# nolint end
