# Methods for car. Its defaults pair the coefficients with terms(), which for an IV fit lists every stage's variables.
# nolint start: object_name_linter. These are car's names.

# A Wald test of each term. Type II tests a term after all others that do not contain it, and type III after all others.
#' @exportS3Method car::Anova
Anova.ivsurv_fit <- function(mod, type = c("II", "III", 2, 3), test.statistic = "Chisq", vcov. = NULL, ...) {
  type_two <- choose_one(as.character(type), c("II", "III", "2", "3"), "type") %in% c("II", "2")
  choose_one(test.statistic, c("Chisq", "Wald"))
  variance <- if (is.function(vcov.)) vcov.(mod) else vcov. %||% with_own_test(mod)$var
  if (!identical(dim(variance), dim(mod$var))) abort("argument", "`vcov.` must have a row for each coefficient")
  anova_table(term_tests(mod, type_two, variance), mod, paste0("Wald tests (Type ", if (type_two) "II" else "III", ")"))
}

# car's own test, which is by default an F test after the jackknife and otherwise a chi-squared test. For a fit that
# reports a robust score test, it is that test of the value which the hypothesis gives to the coefficient.
#' @exportS3Method car::linearHypothesis
linearHypothesis.ivsurv_fit <- function(model, hypothesis.matrix, rhs = NULL, test = NULL, ...) {
  test <- test %||% if (is.finite(error_df(model))) "F" else "Chisq"
  if (reports_test(model)) {
    # The hypothesis is a * coefficient = b, and this is c(a, b).
    equation <- if (is.character(hypothesis.matrix)) {
      car::makeHypothesis(names(coef(model)), hypothesis.matrix, rhs)
    } else {
      c(hypothesis.matrix, rhs %||% 0)
    }
    if (length(equation) == 2) model <- with_own_test(model, null = equation[[2]] / equation[[1]])
  }
  car::linearHypothesis.default(model, hypothesis.matrix, rhs, test, ...)
}

# The generalised variance inflation factor of each term, det(R[own]) det(R[others]) / det(R), where R is the
# correlation matrix of the coefficients.
#' @exportS3Method car::vif
vif.ivsurv_fit <- function(mod, ...) {
  terms <- term_coefficients(mod)
  if (length(terms) < 2) abort("unsupported", "variance inflation needs at least two terms")
  det_of <- function(at) det(cov2cor(mod$var[at, at, drop = FALSE]))
  every <- unlist(terms)
  inflation <- vapply(terms, function(own) det_of(own) * det_of(setdiff(every, own)) / det_of(every), 0)
  df <- lengths(terms)
  if (all(df == 1)) inflation else cbind(GVIF = inflation, Df = df, `GVIF^(1/(2*Df))` = inflation^(1 / (2 * df)))
}
# nolint end
