# The confidence limits and tests of curves and their contrasts, for iv_curves() and iv_pool(). Each function that makes
# a table returns the columns of iv_curves() from `estimate` on.

# The scale on which the limits of one dose's curve are formed. A hazard model's are formed on the cumulative "hazard"
# or the "log hazard", which keeps a probability between 0 and 1. Other curves, and restricted means, are "plain": they
# get the estimate plus or minus a multiple of its standard error.
curve_scale <- function(fit, type, model) {
  if (!model || type == "rmst") "plain" else if (is_additive(fit)) "hazard" else "log hazard"
}

# The table of one dose's curve, whose limits are formed on `scale`.
curve_table <- function(value, se, scale, type, level, df) {
  table <- if (scale == "plain") {
    wald_table(nan_to_na(value), nan_to_na(se), level, df)[-test_columns]
  } else {
    hazard_table(as_hazard(value, se, type), type, level, df, additive = scale == "hazard")
  }
  data.frame(table, difference = FALSE, p.value = NA_real_, note = "")
}

# The cumulative hazard and its standard error, as hazard_table() takes them, given a curve of some `type`.
as_hazard <- function(value, se, type) {
  if (type == "cumhaz") {
    return(list(value = pmax(value, 0), se = se))
  }
  # With negative weights, a mean of probabilities can fall just outside 0 to 1.
  survival <- pmin(pmax(if (type == "cif") 1 - value else value, .Machine$double.xmin), 1)
  list(value = -log(survival), se = se / survival)
}

# The table of a contrast. For a ratio, `value` is the ratio and `se` is the standard error of its logarithm. Otherwise
# they are those of the difference. `defined` says at which times both curves are known.
contrast_table <- function(value, se, contrast, type, level, df, defined = FALSE) {
  table <- wald_table(nan_to_na(if (contrast == "ratio") log(value) else value), nan_to_na(se), level, df)
  table$p.value[which(table$estimate == 0)] <- 1 # Before the first event, the standard error is 0 too.
  table$note <- ""
  if (contrast == "ratio") {
    table <- exponentiated(table)
    table$note[defined & is.na(value)] <- "there is no ratio, since one of the curves is not above 0"
  } else if (contrast == "nnt") {
    table <- as_number_needed(table, type)
  }
  data.frame(
    table[c("estimate", "std.error", "conf.low", "conf.high")],
    difference = TRUE, p.value = nan_to_na(table$p.value), note = table$note
  )
}

# Gives each dose's rows of a table the p-values of that dose's contrast, and the first dose's rows 1. If they
# were missing, na.omit() and complete.cases() would discard the curves.
with_dose_tests <- function(table) {
  number <- as.integer(table$curve)
  later_doses <- (nlevels(table$curve) - 1) / 2
  contrast <- match(paste(number + later_doses, table$time), paste(number, table$time))
  p_values <- ifelse(number == 1, ifelse(is.na(table$estimate), NA_real_, 1), table$p.value[contrast])
  table$p.value[!table$difference] <- p_values[!table$difference]
  table
}

# The sign that turns a difference between curves of some `type` into a benefit.
benefit_sign <- function(type) if (type == "cif") -1 else 1

# Turns a table of differences into one of numbers needed to treat, with a note on any interval that is in two pieces.
as_number_needed <- function(table, type) {
  columns <- c("estimate", "conf.low", "conf.high")
  benefit <- benefit_sign(type) * table[columns] + 0 # Adding 0 turns -0 into 0.
  least <- pmin(benefit$conf.low, benefit$conf.high)
  most <- pmax(benefit$conf.low, benefit$conf.high)
  table[columns] <- list(1 / benefit$estimate, 1 / most, 1 / least)
  split <- which(least < 0 & most > 0)
  rounded <- function(x) vapply(signif(x, 3), format, "", scientific = FALSE)
  table$note[split] <- sprintf(
    "the interval is in two pieces, through infinity: %s or more needed to treat, or %s or more needed to harm",
    rounded(1 / most[split]), rounded(-1 / least[split])
  )
  table
}
