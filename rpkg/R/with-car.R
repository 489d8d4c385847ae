# car's defaults pair the coefficients with terms(), which here lists every stage's variables.
# nolint start: object_name_linter. These are car's names.

#' @exportS3Method car::Anova
Anova.ivsurv_fit <- function(mod, type = c("II", "III", 2, 3), test.statistic = "Chisq", vcov. = vcov(mod), ...) {
  type <- choose_one(as.character(type), c("II", "III", "2", "3"), "type") %in% c("II", "2")
  choose_one(test.statistic, c("Chisq", "Wald"))
  variance <- if (is.function(vcov.)) vcov.(mod) else vcov.
  if (!identical(dim(variance), dim(mod$var))) abort("argument", "`vcov.` must have a row for each coefficient")
  anova_table(term_tests(mod, type, variance), mod, paste0("Wald tests (Type ", if (type) "II" else "III", ")"))
}

#' @exportS3Method car::linearHypothesis
linearHypothesis.ivsurv_fit <- function(model, hypothesis.matrix, rhs = NULL, test = NULL, ...) {
  test <- test %||% if (is.finite(error_df(model))) "F" else "Chisq"
  car::linearHypothesis.default(model, hypothesis.matrix, rhs, test, ...)
}

#' @exportS3Method car::vif
vif.ivsurv_fit <- function(mod, ...) {
  terms <- term_coefficients(mod)
  if (length(terms) < 2) abort("unsupported", "variance inflation needs at least two terms")
  size <- function(at) det(cov2cor(mod$var[at, at, drop = FALSE]))
  inflation <- vapply(terms, function(own) size(own) * size(setdiff(unlist(terms), own)) / size(unlist(terms)), 0)
  df <- lengths(terms)
  if (all(df == 1)) inflation else cbind(GVIF = inflation, Df = df, `GVIF^(1/(2*Df))` = inflation^(1 / (2 * df)))
}
# nolint end
