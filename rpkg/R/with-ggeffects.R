# ggeffects shows a fit's predictions on the scale of link_inverse(): the relative hazard, as predict(type = "risk")
# gives it, or for an additive model the linear predictor. ggpredict() comes here. ggemmeans() goes through
# with-emmeans.R, and ggaverage() through with-marginaleffects.R.

# Only ggeffects 2.0 and later have this generic, so register_with_packages() registers the method. Earlier versions
# call insight::get_predicted().
ggeffects_predictions <- function(model, data_grid = NULL, terms = NULL, ci_level = 0.95, type = NULL, typical = NULL,
                                  vcov = NULL, vcov_args = NULL, ...) {
  if (!identical(type %||% "fixed", "fixed")) {
    abort("unsupported", "`type` must be \"fixed\"; for survival or a cumulative hazard use iv_curves() or predict()")
  }
  table <- scaled_predictions(with_variance(model, vcov, vcov_args), data_grid, if (!anyNA(ci_level)) ci_level)
  data_grid$predicted <- table$estimate
  data_grid$conf.low <- table$conf.low %||% NA
  data_grid$conf.high <- table$conf.high %||% NA
  # As for coxph, the standard error is that of the linear predictor.
  structure(data_grid, std.error = table$std.error)
}
