# The fit's variables, evaluated in new data with the fitted bases, factor levels
# and coding. Rows with missing values stay.
new_frame <- function(fit, newdata, names) {
  spec <- fit$spec
  terms <- terms(fit)
  wanted <- match(names, names(spec$frame))
  if (!is.data.frame(newdata)) newdata <- with_data_errors(as.data.frame(newdata, optional = TRUE))
  columns <- lapply(wanted, function(k) {
    values <- with_data_errors(eval(attr(terms, "predvars")[[k + 1]], newdata, environment(terms)))
    if (NROW(values) != nrow(newdata) || is.function(values)) {
      abort("data", backticks(names(spec$frame)[k]), " is not in `newdata`")
    }
    as_fitted(spec, names(spec$frame)[k], values)
  })
  structure(columns, names = names, class = "data.frame", row.names = attr(newdata, "row.names"))
}

as_fitted <- function(spec, name, values) {
  values <- strip_labels(values)
  fitted <- spec$frame[[name]]
  levels <- spec$xlevels[[name]]
  if (!is.null(levels)) {
    # strata() pads its labels to the widest among the rows at hand.
    squeeze <- function(labels) {
      if (startsWith(name, "strata(")) gsub(" +(,|$)", "\\1", labels) else as.character(labels)
    }
    codes <- match(squeeze(values), squeeze(levels))
    unknown <- unique(as.character(values[is.na(codes) & !is.na(values)]))
    if (length(unknown)) {
      abort("data", backticks(name), " has the new value ", show_values(unknown), "; the fit has ", show_values(levels))
    }
    return(if (is.factor(fitted)) `mostattributes<-`(codes, attributes(unname(fitted))) else 0 * codes)
  }
  if (is.character(values) || is.factor(values)) refuse_text(name, values)
  if (is.logical(fitted) && !all(values %in% c(0, 1, NA))) {
    abort("data", backticks(name), " must be TRUE or FALSE, as in the fit")
  }
  if (is.logical(fitted)) {
    return(as.logical(values))
  }
  coding <- spec$coding[[name]]
  if (!is.null(coding) && !identical(coding$values, c(0, 1)) && !all(values %in% c(coding$values, NA))) {
    abort("data", backticks(name), " must be ", coding$values[1], " or ", coding$values[2], ", as in the fit")
  }
  recode(if (is.matrix(values)) values else as.numeric(values), coding)
}

offset_names <- function(fit) names(fit$spec$frame)[attr(terms(fit), "offset")]

# The strata of new rows, in the codes that the fit's rows have.
new_strata <- function(fit, frame, names) {
  key <- function(data) do.call(paste, lapply(unname(unclass(data)[names]), as.integer))
  codes <- label_codes(strata_factor(fit$spec$frame, names))[match(key(frame), key(fit$spec$frame))]
  if (anyNA(codes)) abort("data", "`newdata` has a combination of ", backticks(names), " that the fit has not seen")
  codes
}
