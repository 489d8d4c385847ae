# What the other with-*.R files share. Each of those holds the methods for one optional package. NAMESPACE registers
# a method when its package is loaded, so none of these packages is needed.

# Whether the function whose environment is `frame` belongs to a package. Some packages have no generic for what they
# need, and call one of R's own with an assumption that an IV fit breaks. Our method then calls
# asked_by(parent.frame(), package), and gives that package alone a different answer.
asked_by <- function(frame, package) identical(environmentName(topenv(frame)), package)

# Whether any function that is now running belongs to a package, which may reach us through another package.
called_within <- function(package) any(vapply(sys.frames(), asked_by, NA, package))

# Does what NAMESPACE cannot. It is called when ivsurv is loaded.
register_with_packages <- function() {
  when_loaded("marginaleffects", allow_marginaleffects)
  # In NAMESPACE, this would be an error with the versions of ggeffects that lack the generic.
  when_loaded("ggeffects", function(...) {
    if ("get_predictions" %in% getNamespaceExports("ggeffects")) {
      registerS3method("get_predictions", "ivsurv_fit", ggeffects_predictions, asNamespace("ggeffects"))
    }
  })
}

# Calls `action` now if the package is loaded, and whenever it is loaded later.
when_loaded <- function(package, action) {
  if (isNamespaceLoaded(package)) action()
  setHook(packageEvent(package, "onLoad"), action)
}

# A table with a row for each coefficient, named as insight and parameters name it, and with the columns in `...`.
parameter_table <- function(fit, ...) {
  data.frame(Parameter = gsub("`", "", names(coef(fit)), fixed = TRUE), ..., row.names = NULL)
}

# The model matrix with one column for each coefficient. Its "assign" attribute numbers the terms of constant_terms(),
# and is 0 for a column that the estimator adds, such as a first stage's residual.
coefficient_model_matrix <- function(fit) {
  design <- outcome_design(fit$spec, chosen = has_coefficient(fit))
  assign <- match(attr(fit$spec$outcome, "term.labels")[design$assign], labels(constant_terms(fit)))
  x <- coefficient_matrix(fit)
  structure(x, assign = c(assign, numeric(ncol(x) - length(assign))), contrasts = design$contrasts)
}

# predict() takes only the two fitted values of a treatment that is coded, say, 1 and 2. Other packages see a number,
# which they hold at its mean or raise by a step. This lets them, on the line through those two values.
allow_any_number <- function(fit) {
  fit$spec$coding <- lapply(fit$spec$coding, c, list(any_number = TRUE))
  fit
}

# A wald_table() of the linear predictor in new rows. `scale` is applied to the estimates and their limits, but not to
# the standard errors. With no `level` there are no limits.
scaled_predictions <- function(fit, newdata, level, scale = insight::link_inverse(fit)) {
  linear <- predict(allow_any_number(fit), newdata, type = "lp", se.fit = TRUE)
  table <- wald_table(linear$fit, linear$se.fit, level, error_df(fit))
  scaled <- intersect(c("estimate", "conf.low", "conf.high"), names(table))
  table[scaled] <- lapply(table[scaled], scale)
  table
}

# The fit with the variance that an easystats `vcov` argument asks for: a matrix, a function, or the name of one of
# sandwich's estimators. NULL keeps the fit's own.
with_variance <- function(fit, vcov, vcov_args) {
  if (is.null(vcov)) {
    return(fit)
  }
  if (is.function(vcov)) vcov <- do.call(vcov, c(list(fit), vcov_args))
  if (is.character(vcov)) vcov <- insight::get_varcov(fit, vcov = vcov, vcov_args = vcov_args)
  covered <- NROW(vcov) == length(coef(fit)) | !is.na(coef(fit))
  if (!identical(dim(vcov), rep(sum(covered), 2))) abort("argument", "`vcov` must have a row for each coefficient")
  fit$var[covered, covered] <- as.matrix(vcov)
  fit
}
