# The library's errors and warnings arrive as data: a kind, a code, and parts that hold the particulars
# (docs/c-api.md, "Messages"). This file words each part as an R user needs it, with row names for row
# numbers and R's syntax for options. It never reads the library's English.

# Rewrites the library's messages in R's terms. `text` is the named list of strings in a library result. That list is
# returned without the messages' parts. The messages are in "warning" and "error", and in the same names with a prefix
# for each analysis that the fit is compared with, such as "itt.warning" for intention to treat.
worded_texts <- function(text, spec) {
  for (codes in names(text)[endsWith(names(text), "_code")]) {
    name <- sub("_code$", "", codes)
    prefixes <- paste0(name, "_", seq_along(text[[name]]) - 1)
    text[[name]] <- unname(vapply(prefixes, function(prefix) word_message(names_under(text, prefix), spec), ""))
    for (prefix in prefixes) text <- text[!startsWith(names(text), paste0(prefix, "."))]
  }
  text
}

# The elements of a list whose names begin with a prefix and a dot, named without those.
names_under <- function(x, prefix) {
  own <- x[startsWith(names(x), paste0(prefix, "."))]
  structure(own, names = substring(names(own), nchar(prefix) + 2))
}

# Joins a message's parts. Plain words, names and numbers read the same in R as in C. Rows, groups and
# advice are worded from the fit's `spec`, and keep the library's words if there is none.
word_message <- function(parts, spec) {
  words <- parts$words
  for (j in seq_along(words)) {
    values <- parts[[paste0("values_", j - 1)]]
    words[j] <- switch(parts$types[j],
      option = word_option(values[1], values[-1]),
      fitter = paste0(values[1], "(", if (length(values) > 1) word_option(values[2], values[-(1:2)]), ")"),
      output = output_calls[[values]],
      row = if (!is.null(spec)) row.names(spec$frame)[as.integer(values)],
      groups = if (!is.null(spec)) word_groups(spec, values[1], as.numeric(values[-(1:2)])),
      advice = if (!is.null(spec)) library_advice[[values[1]]](spec, values[-1])
    ) %||% words[j]
  }
  paste(words, collapse = "")
}

# An option as it is written in a call: method = "kappa", or iv_control(first_stage = "leave_one_out").
word_option <- function(name, choices) {
  in_control <- name %in% names(formals(iv_control))
  if (length(choices) == 0) {
    return(paste0(backticks(name), if (in_control) " in iv_control()"))
  }
  setting <- paste(name, "=", paste0('"', choices, '"', collapse = " or "))
  if (in_control) paste0("iv_control(", setting, ")") else setting
}

# The R call that gives each of the library's outputs that a message may name.
output_calls <- list(
  anderson_rubin = 'confint(fit, method = "anderson_rubin")', complier_curves = "iv_curves(fit, model = FALSE)",
  constancy = "test_constant()", counterfactual = 'plot(fit, "counterfactual")', cumhaz = "predict()",
  cumulative = "cumulative_coef()", curves = "iv_curves()", interval = 'confint(fit, method = "test")',
  profile = 'plot(fit, "profile")', sensitivity = "iv_sensitivity()", bounds = "iv_bounds()",
  adjusted_curves = "iv_curves(fit)"
)

# A phrase that names some strata or censoring groups by the user's labels, given the library's `codes` for them.
word_groups <- function(spec, role, codes) {
  names <- if (role == "censoring_strata") strata_names(spec$censoring) else strata_names(spec$outcome, spec$first)
  if (length(names)) paste(show_values(levels(strata_factor(spec$frame, names))[codes]), "of", backticks(names))
}
