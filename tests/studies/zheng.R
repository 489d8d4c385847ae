# nolint start: object_usage_linter. run.R defines what is used here.
cells <- expand.grid(
  n = c(100, 400, 1000), strength = c(0, 0.2, 0.4), confounding = c(0, 0.2, 0.4), censoring_rate = c(1, 0.43)
)

results <- run_cells(cells, 1000, function(...) {
  registry <- simulate_competing(...)
  c(
    iv = assess(ivaddhaz(Surv(time, event) ~ x | d | z, registry, cause = "relapse", tau = 0.6), registry),
    plain = assess(addhaz(Surv(time, event) ~ d + x, registry, cause = "relapse", tau = 0.6), registry)
  )
})

# Table 1 of Zheng, Dai, Hari and Zhang, arXiv:1603.01874, in the order of the cells.
paper <- read.csv("tests/studies/zheng-table-1.csv", colClasses = "character")
names(paper) <- paste("paper's", sub("_", " ", names(paper)))
shown <- c("bias", "SD", "mean SE", "cover %")
level <- function(x) c("none", "weak", "strong")[1 + x / 0.2]
write_table("zheng",
  `censored %` = ifelse(cells$censoring_rate == 1, 50, 30), confounding = level(cells$confounding),
  instrument = level(cells$strength), n = cells$n,
  columns_of(results, "iv", shown), paper[1:3], columns_of(results, "plain", shown), paper[4:6]
)
# nolint end
