# A wcoxph fit keeps its data but nothing inside the library. To get any further output, such as residuals or curves, a
# method sends the data to the library again with the fitted coefficients. This file makes those queries.

# Evaluates the fitted model again, and returns the library's result with the `output` that is named (NULL for none).
#   at        The coefficients to start from. NA counts as 0, and NULL makes them all 0.
#   max_iter  The most iterations to take. The default of 0 evaluates the model exactly at `at`.
#   terms     Which of the model's terms to include, as a logical vector.
#   columns   Further columns for the library, such as new data, listed by role.
#   options   Further options for the library.
query_wcoxph <- function(fit, output = NULL, at = fit$coefficients, max_iter = 0, terms = TRUE, columns = NULL,
                         options = NULL) {
  spec <- verified(fit)$spec
  design <- wcoxph_design(fit, spec$frame, terms)
  options <- utils::modifyList(c(spec$options, options), list(
    init = if (length(at)) ifelse(is.na(at), 0, at), max_iter = max_iter, variance = "none", output = output
  ))
  call_library("wcoxph", c(wcoxph_columns(spec, design), columns), options, quiet = TRUE)
}

# The model matrix's columns for the rows of `frame`, coded as in the fit; see design_columns(). `terms` is a logical
# vector that chooses among the model's terms. A term such as strata(g), which has no coefficient, is always left out.
wcoxph_design <- function(fit, frame, terms = TRUE) {
  design_columns(fit$terms, frame, !is_special_term(fit$terms) & terms, fit$spec$contrasts)
}

# Whether `fit` has negative weights. It is FALSE for a list that is not a wcoxph fit.
is_signed <- function(fit) isTRUE(.subset2(fit, "spec")$least_weight < 0)

# Stops if the fit has negative weights. `what` names the quantity that was asked for, and begins the message.
refuse_signed <- function(fit, what) {
  if (is_signed(fit)) abort("unsupported", what, " is not defined with negative weights")
}

# The response as the model saw it, with nearly tied times merged. It is computed again if the fit was made with
# y = FALSE, and so did not keep it.
fitted_response <- function(fit) {
  frame <- fit$spec$frame
  fit[["y"]] %||% merged_response(frame[[1]], row.names(frame), query_wcoxph(fit, "residuals")$merged)
}
