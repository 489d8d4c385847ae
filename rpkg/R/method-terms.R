# A fit's coefficients grouped by the terms of its formula: Wald tests of terms for drop1() and car::Anova(), and the
# terms, model matrix and data that other packages ask for.

# The positions of each term's estimated coefficients, as a list named by term. A coefficient that the estimator adds,
# such as the residual's in "2sri", is a term of its own.
term_coefficients <- function(fit) {
  design <- outcome_design(verified(fit)$spec)
  names <- fit$spec$pieces$term %||% names(fit$coefficients)
  modelled <- design$assign[!design$varying]
  columns <- names(design$values)[!design$varying]
  # A column in a Cox model's tv() term has several coefficients.
  modelled <- if (is.null(fit$spec$pieces)) modelled[columns %in% names] else modelled[match(names, columns, 0)]
  labels <- c(attr(fit$spec$outcome, "term.labels")[modelled], names[seq_along(names) > length(modelled)])
  estimated <- which(!is.na(fit$coefficients))
  split(estimated, factor(labels[estimated], unique(labels[estimated])))
}

# For each of the terms `labels`, the other terms among them that contain it, as d:x contains d.
higher_terms <- function(fit, labels) {
  holds <- term_variables(fit$spec$outcome)
  lapply(labels, function(label) {
    if (label %in% colnames(holds)) {
      containing <- colSums(holds[holds[, label], , drop = FALSE]) == sum(holds[, label])
      setdiff(intersect(colnames(holds)[containing], labels), label)
    }
  })
}

# The Wald statistic b' V^-1 b, where b is `estimate[at]` and V is its variance; 0 if `at` is empty. It is computed on
# the scale of correlations, so that the covariates' units cannot make V look singular.
wald_statistic <- function(estimate, variance, at) {
  z <- estimate[at] / sqrt(diag(variance)[at])
  if (length(at)) sum(z * solve(cov2cor(variance[at, at, drop = FALSE]), z)) else 0
}

# A table with each term's Wald test. With `marginal`, the test is of type II: the terms that contain the tested one
# are first taken to be zero.
term_tests <- function(fit, marginal, variance = with_own_test(fit)$var) {
  terms <- term_coefficients(fit)
  statistic <- mapply(function(own, higher) {
    higher <- if (marginal) unlist(terms[higher])
    wald_statistic(fit$coefficients, variance, c(own, higher)) - wald_statistic(fit$coefficients, variance, higher)
  }, terms, higher_terms(fit, names(terms)))
  df <- lengths(terms)
  data.frame(Df = df, Chisq = statistic, `Pr(>Chisq)` = wald_p_value(statistic, df, fit), check.names = FALSE)
}

# Gives a table from term_tests() the class and heading that print it as an analysis of variance.
anova_table <- function(table, fit, title) {
  heading <- c(paste0(title, "\n"), paste("Response:", names(fit$spec$frame)[1]))
  if (is.finite(error_df(fit))) {
    heading <- c(heading, paste("P-values compare Chisq / Df with F on Df and", error_df(fit), "degrees of freedom"))
  }
  if (reports_test(fit) && isTRUE(all.equal(unname(table$Chisq), fit$statistic^2))) {
    heading <- c(heading, "The statistic is that of the robust score test, as in summary(), and not Wald's")
  }
  structure(table, heading = heading, class = c("anova", "data.frame"))
}

#' @rdname ivsurv_fit
#' @export
drop1.ivsurv_fit <- function(object, scope = NULL, test = c("Chisq", "Wald", "none"), ...) {
  test <- choose_one(test, c("Chisq", "Wald", "none"))
  table <- term_tests(object, marginal = FALSE)
  droppable <- intersect(row.names(table), drop.scope(constant_terms(object)))
  if (inherits(scope, "formula")) scope <- labels(terms(update.formula(constant_terms(object), scope)))
  if (!all(scope %in% row.names(table))) abort("argument", "`scope` must be among ", backticks(row.names(table)))
  anova_table(
    table[scope %||% droppable, if (test == "none") 1:2 else 1:3], object, "Single term deletions, by Wald tests"
  )
}

# Whether each of the outcome's terms has a constant effect in the fit.
has_coefficient <- function(fit) modelled_terms(fit) & !fit$spec$varying

# A terms object with only the terms that have a constant coefficient and, if `offsets`, the offsets. It has no
# response, instruments or strata. Its `predvars` are the fit's, so it makes splines and the like as they were fitted.
constant_terms <- function(fit, offsets = FALSE) {
  labels <- c(attr(fit$spec$outcome, "term.labels")[has_coefficient(fit)], if (offsets) offset_names(fit))
  terms <- terms(new_formula(NULL, sum_of(lapply(labels, str2lang)), environment(fit$formula)), keep.order = TRUE)
  frozen <- lapply(match(variable_names(variables(terms)), names(fit$spec$frame)), frozen_variable, spec = fit$spec)
  structure(terms, predvars = as.call(c(quote(list), frozen)))
}

# The model matrix of the rows in `frame`, with a column for each coefficient. A column that the estimator adds, such
# as the first stage's residual, is set to its mean of 0.
coefficient_matrix <- function(fit, frame = model.frame(fit)) {
  refuse_courses(fit, "model matrix with a column for each coefficient")
  x <- as_matrix(outcome_design(fit$spec, frame, has_coefficient(fit))$values, nrow(frame))
  with_columns(cbind(x, matrix(0, nrow(x), length(fit$coefficients) - ncol(x))), names(fit$coefficients))
}

# A data frame of the user's columns `names` in the fitted rows, coded as the user has them. NULL means all that the
# formula reads. A column that appears only inside a term, as x does in log(x), is not in the fit, and is looked up in
# the original data.
model_data <- function(fit, names = NULL) {
  fit <- upgraded(fit)
  names <- names %||% all.vars(attr(attr(fit$spec$frame, "terms"), "predvars"))
  if (!is.null(fit$spec$specimen)) names <- intersect(names, names(fit$spec$specimen))
  columns <- lapply(names, function(name) {
    tryCatch(
      subgroup_values(fit, as.name(name), name, environment(fit$formula)),
      ivsurv_data = function(error) response_column(fit, name) %||% stop(error)
    )
  })
  structure(columns, names = names, class = "data.frame", row.names = attr(fit$spec$frame, "row.names"))
}

# The fitted values of a column that is itself an argument of Surv(), rebuilt from the response for when the original
# data are out of reach. A status comes back as 0 and 1, or as a factor. It is NULL for any other column.
response_column <- function(fit, name) {
  response <- fit$formula[[2]]
  y <- unclass(fit$spec$frame[[1]])
  arguments <- if (head_name(response) == "Surv") as.list(match.call(survival::Surv, response))[-1]
  position <- match(name, variable_names(arguments))
  if (is.na(position) || length(arguments) != ncol(y)) {
    return(NULL)
  }
  levels <- if (position == ncol(y) && !is.null(attr(y, "states"))) c("censored", attr(y, "states"))
  if (is.null(levels)) unname(y[, position]) else factor(levels[y[, position] + 1], levels)
}
