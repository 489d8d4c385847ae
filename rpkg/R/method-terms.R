# Tests and tables by term, for the packages that report them.

# The coefficients of each term, by position. Any that an estimator adds is a term of its own.
term_coefficients <- function(fit) {
  design <- outcome_design(verified(fit)$spec)
  names <- names(fit$coefficients)
  modelled <- design$assign[!design$varying]
  modelled <- modelled[names(design$values)[!design$varying] %in% names]
  labels <- c(attr(fit$spec$outcome, "term.labels")[modelled], names[seq_along(names) > length(modelled)])
  estimated <- which(!is.na(fit$coefficients))
  split(estimated, factor(labels[estimated], unique(labels[estimated])))
}

# For each term, those of the others that contain it.
higher_terms <- function(fit, labels) {
  holds <- term_variables(fit$spec$outcome)
  lapply(labels, function(label) {
    if (label %in% colnames(holds)) {
      containing <- colSums(holds[holds[, label], , drop = FALSE]) == sum(holds[, label])
      setdiff(intersect(colnames(holds)[containing], labels), label)
    }
  })
}

wald_statistic <- function(estimate, variance, at) {
  z <- estimate[at] / sqrt(diag(variance)[at])
  if (length(at)) sum(z * solve(cov2cor(variance[at, at, drop = FALSE]), z)) else 0
}

# Each term's Wald test. With `marginal`, the terms that contain it are first taken to be zero.
term_tests <- function(fit, marginal, variance = fit$var) {
  terms <- term_coefficients(fit)
  statistic <- mapply(function(own, higher) {
    higher <- if (marginal) unlist(terms[higher])
    wald_statistic(fit$coefficients, variance, c(own, higher)) - wald_statistic(fit$coefficients, variance, higher)
  }, terms, higher_terms(fit, names(terms)))
  df <- lengths(terms)
  data.frame(Df = df, Chisq = statistic, `Pr(>Chisq)` = wald_p_value(statistic, df, fit), check.names = FALSE)
}

anova_table <- function(table, fit, title) {
  heading <- c(paste0(title, "\n"), paste("Response:", names(fit$spec$frame)[1]))
  if (is.finite(error_df(fit))) heading <- c(heading, paste("P-values take Chisq / Df as F on Df and", error_df(fit)))
  structure(table, heading = heading, class = c("anova", "data.frame"))
}

# Whether each of the outcome's terms has a constant effect in the fit.
has_coefficient <- function(fit) modelled_terms(fit) & !fit$spec$varying

constant_terms <- function(fit, offsets = FALSE) {
  labels <- c(attr(fit$spec$outcome, "term.labels")[has_coefficient(fit)], if (offsets) offset_names(fit))
  terms <- terms(new_formula(NULL, sum_of(lapply(labels, str2lang)), environment(fit$formula)), keep.order = TRUE)
  frozen <- lapply(match(variable_names(variables(terms)), names(fit$spec$frame)), frozen_variable, spec = fit$spec)
  structure(terms, predvars = as.call(c(quote(list), frozen)))
}

# A column for each coefficient. One that the estimator adds, such as a residual's, is at its mean of 0.
coefficient_matrix <- function(fit, frame = model.frame(fit)) {
  x <- as_matrix(outcome_design(fit$spec, frame, has_coefficient(fit))$values, nrow(frame))
  with_columns(cbind(x, matrix(0, nrow(x), length(fit$coefficients) - ncol(x))), names(fit$coefficients))
}

# Some of the data's columns in the fitted rows, coded as the user has them. Those that stand
# only inside a term are not in the fit, and are looked up.
model_data <- function(fit, names = NULL) {
  fit <- upgraded(fit)
  names <- names %||% all.vars(attr(attr(fit$spec$frame, "terms"), "predvars"))
  if (!is.null(fit$spec$specimen)) names <- intersect(names, names(fit$spec$specimen))
  columns <- lapply(names, function(name) subgroup_values(fit, as.name(name), name, environment(fit$formula)))
  structure(columns, names = names, class = "data.frame", row.names = attr(fit$spec$frame, "row.names"))
}
