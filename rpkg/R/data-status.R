# Decides which values of the status are events and which is censoring, warns where that may not be what the user meant,
# and describes it in print. Throughout, a `label` is the status as the user wrote it in Surv(), and `labels` are the
# value labels of a column read by haven.

# Checks a status column, and returns it as logicals, as numbers with 0 for censoring, or as a factor whose first level
# is censoring. `cause` is the event that the user chose, or NULL. `takes_cause` says whether the fitter has that
# argument, so that an error may recommend it.
as_status <- function(status, label, cause, takes_cause) {
  labels <- attr(status, "labels")
  status <- strip_labels(status)
  if (!is.atomic(status)) abort("data", backticks(label), " is not a column of the data")
  if (is.character(status) || is.factor(status)) check_spelling(label, levels(as.factor(status)))
  if (is.character(status)) {
    values <- sort(unique(status))
    abort(
      "data", backticks(label), " is text, with the values ", show_values(values),
      status_advice(label, show_values(c(values[may_be_event(values)], "...")[1]), takes_cause)
    )
  }
  if (is.factor(status) && nlevels(status) < 2) {
    abort("data", backticks(label), " has no events: its one level is censoring")
  }
  if (is.numeric(status)) numeric_status(status, label, labels, cause, takes_cause) else status
}

# Does as_status()'s work for numbers. If a `cause` is given, they become a factor of competing risks, provided that
# they have value labels, or that the lowest is 0 and the cause is among them. Otherwise 1 and 2 become 0 and 1, as in
# Surv(), and a mixture of 0 and 2 is an error.
numeric_status <- function(status, label, labels, cause, takes_cause) {
  if (!is.null(cause)) {
    codes <- sort(unique(status))
    if (!is.null(labels) || (identical(codes[1] + 0, 0) && all(cause %in% codes))) {
      return(factor(status, codes, make.unique(value_words(codes, labels))))
    }
  }
  if (max(status, 0, na.rm = TRUE) != 2) {
    return(status)
  }
  if (min(status, na.rm = TRUE) < 1) {
    likely_event <- if (name_suggests_censoring(label)) 0 else 1
    abort("data", backticks(label), " has both 0 and 2", status_advice(label, likely_event, takes_cause))
  }
  status - 1
}

# The end of an error message, which shows how to say that the value `example` is the event.
status_advice <- function(label, example, takes_cause) {
  paste0(
    "; say which value is the event, as in Surv(..., ", label, " == ", example, ")",
    if (takes_cause) ". For competing risks, make it a factor whose first level is censoring, and name the `cause`"
  )
}

# The value label of each code, or the code itself as text if it has no label.
value_words <- function(codes, labels) {
  words <- as.character(codes)
  found <- if (!is.null(names(labels))) names(labels)[match(codes, labels)]
  words[!is.na(found)] <- found[!is.na(found)]
  words
}

# The value of `spec$status`, or NULL for a status of plain 0 and 1. `captured` holds what surv_replacement() recorded.
# The result has the status's `kind` ("factor", "labelled" or "plain"), its `label`, the `words` that name its values
# with censoring first, and the user's `codes` for those values, which are NULL for a factor or a logical.
status_coding <- function(frame, captured) {
  y <- .subset2(frame, 1)
  # A response that was made beforehand keeps its status's attributes.
  kept <- attributes(captured$status) %||% attr(y, "inputAttributes")$event
  label <- captured$label %||% paste("the status of", names(frame)[1])
  status <- strip_labels(captured$status)
  if (!is.null(attr(y, "states"))) {
    codes <- if (is.numeric(status) || is.character(status)) sort(unique(status))
    first <- if (is.null(codes)) kept$levels[1] %||% "0" else value_words(codes[1], kept$labels)
    return(list(kind = "factor", label = label, words = c(first, attr(y, "states")), codes = codes))
  }
  if (is.logical(status)) {
    return(list(kind = "plain", label = label, words = c("FALSE", "TRUE")))
  }
  codes <- 0:1 + (max(status %||% Filter(is.numeric, kept$labels), 0, na.rm = TRUE) == 2)
  if (!is.null(kept$labels) || codes[1] == 1) {
    kind <- if (is.null(kept$labels)) "plain" else "labelled"
    list(kind = kind, label = label, words = value_words(codes, kept$labels), codes = codes)
  }
}

# The number of the chosen cause among the status's events, which is its code in the response. `cause` may be its name
# or the user's own code. The result is NULL if the status is not a factor and no cause is given.
cause_code <- function(spec, cause) {
  states <- attr(.subset2(spec$frame, 1), "states")
  if (is.null(states)) {
    if (is.null(cause)) {
      return(NULL)
    }
    abort(
      "argument", "`cause` needs a status that is a factor whose first level is censoring, ",
      "or whole numbers among which 0 is censoring"
    )
  }
  if (is.null(cause) && length(states) == 1) {
    return(1)
  }
  code <- c(na.omit(match(as.character(cause), states))) %or% match(cause, spec$status$codes[-1])
  if (length(cause) != 1 || is.na(code)) {
    words <- spec$status$words
    abort(
      "argument", "`cause` must be one of ", show_values(states), "; the status's first level, ", show_values(words[1]),
      ", counts as censoring", if (!is_censoring(words[1])) relevel_advice(spec$status)
    )
  }
  code
}

# Prepares the names of values for matching: lower case, spaces for punctuation, and no leading code such as "1 = ".
normalise_words <- function(words) {
  trimws(gsub("^[0-9]+ *[-=:.)] *(?=.)|[-_. ]+", " ", tolower(trim(words)), perl = TRUE))
}

# Whether each name, taken whole, can only mean that no event was observed.
is_censoring <- function(words) {
  known <- c(
    "0", "no", "n", "false", "none", "(right |administrative(ly)? |admin )?cens(or|ored|oring|ure.*|ur.*)?", "zensiert",
    "gecensureerd", "(still )?alive", "alive (or|and) censored", "living", "surviv(ed|ing|or)", "vivante?", "viv[oa]",
    "lebend", "(no|without) (event|failure|relapse|recurrence|progression)s?", "(event|disease|relapse) ?free",
    "(lost|loss) to (follow ?up|fu)", "ltfu", "withdr(awn|ew)", "at risk", "ongoing", "end of (study|follow ?up)"
  )
  grepl(paste0("^(", paste(known, collapse = "|"), ")$"), normalise_words(words))
}

# Whether each name means censoring, or contains a word that suggests it.
may_be_censoring <- function(words) {
  is_censoring(words) | grepl("(^| )([cz]ens|alive|surviv|lost|living)|free$|^(no|not) ", normalise_words(words))
}

# Whether each name suggests an event, and does not suggest censoring.
may_be_event <- function(words) {
  grepl("dea(d|th)|died|mort|relaps|recur|progress|fail|event", normalise_words(words)) & !may_be_censoring(words)
}

# Warns if the first value of a factor or labelled status, which is taken as censoring, may not mean that, or if another
# value may mean it too. `status` comes from status_coding(). No list of words covers every language, so a first value
# that is not recognised also warns, unless the user has named the `cause`.
warn_of_ambiguous_status <- function(status, cause = NULL) {
  if (is.null(status) || status$kind == "plain") {
    return()
  }
  first <- status$words[1]
  others <- status$words[-1]
  # In a column named `censored`, "no" is an event.
  negated <- normalise_words(first) %in% c("no", "n", "false") &&
    grepl("cens|cnsr|alive|living|surviv(ed|al|or)\\b|free", tolower(status$label))
  recognised <- !negated && (is_censoring(first) || (status$kind == "labelled" && first == status$codes[1]))
  censoring_like <- may_be_censoring(others) & !(recognised & others %in% cause)
  # Naming the `cause` confirms the coding, unless the words themselves suggest that it is wrong.
  confirmable <- !any(censoring_like) && !may_be_event(first)
  if (confirmable && (recognised || !is.null(cause))) {
    return()
  }
  warn(
    "data", "in ", backticks(status$label), ", ", show_values(first), " is taken as censoring, and ",
    show_values(others), if (length(others) > 1) " as events" else " as the event",
    if (status$kind == "labelled") {
      paste0(". Say which is the event by writing ", paste(status$label, "==", status$codes, collapse = " or "))
    } else if (recognised) {
      paste0(
        ". If ", show_values(others[censoring_like]), " is censoring too, write factor(replace(", status$label, ", ",
        status$label, " %in% ", deparse1(others[censoring_like]), ", ", deparse1(first), "), ",
        deparse1(c(first, others[!censoring_like])), ") in its place"
      )[is.null(status$codes)]
    } else {
      paste0(relevel_advice(status), if (confirmable) ". If it is right, name the event with `cause`")
    }
  )
}

# Whether a column's name says that it marks the censored rows, as CDISC's CNSR does. The name `cens` does not: in
# MASS::gehan, TH.data::GBSG2 and boot::channing, which many users learn from, cens = 1 is the event. Nor does a name
# such as death_censored_graft_loss or dead_or_alive, which speaks of the event too.
name_suggests_censoring <- function(name) {
  if (!.Call(c_contains_any, name, c("cnsr", "cens", "zens", "alive", "living", "survived", "free"))) {
    return(FALSE)
  }
  words <- strsplit(tolower(gsub("([a-z])([A-Z])", "\\1 \\2", name)), "[^a-z]+")[[1]]
  has <- function(pattern) any(grepl(pattern, words, perl = TRUE))
  if (has("^(no|not|non|un|never)$|(not|non|un)(cnsr|[cz]ens|alive)")) {
    return(FALSE)
  }
  speaks_of_event <- has("^(dead|deaths?|died|events?|fail(ed|ure)?|loss|relapsed?)$")
  has("cnsr|(?<!li)censor(ing)?(fl|flag|ind|yn)?$") ||
    grepl("(event|disease|relapse) ?free$|^living$", paste(words, collapse = " ")) ||
    (has("censored$|^censur(e|ad[oa])$|^zensiert$|^(is|still)?alive$|^survived$") && !speaks_of_event)
}

# The status column in Surv(time, status), without any conversion such as as.numeric() around it. NULL if the status is
# any other expression, since the user has then said which value is the event.
status_column <- function(response) {
  given <- if (head_name(response) == "Surv") match.call(function(time, time2, event, ...) NULL, response)
  status <- given[["event"]] %||% given[["time2"]]
  conversions <- c("(", "I", "as.numeric", "as.double", "as.integer", "as.logical", "factor", "as.factor")
  while (head_name(status) %in% conversions && length(status) == 2) status <- status[[2]]
  if (is.name(status) || is_extraction(status)) status
}

# Warns if the status is a binary column whose name suggests that it marks the censored rows. Surv() takes the higher of
# its two values as the event, whatever the column is called.
warn_of_censoring_indicator <- function(formula, scope) {
  column <- if (length(formula) == 3) status_column(formula[[2]])
  if (is.null(column)) {
    return()
  }
  name <- if (is.name(column)) as.character(column) else sub("^.*[$]", "", sources_in(column, c(scope, rows = 1)))
  if (length(name) != 1 || !name_suggests_censoring(name)) {
    return()
  }
  status <- value_in(scope, column)
  # Labels and other factors have words of their own, which warn_of_ambiguous_status() reads.
  if (is.factor(status) && identical(levels(status), c("0", "1"))) status <- 0:1
  if (!(is.numeric(status) || is.logical(status)) || !is.null(attr(status, "labels"))) {
    return()
  }
  codes <- if (is.logical(status)) c(FALSE, TRUE) else 0:1 + any(status == 2, na.rm = TRUE)
  if (all(status %in% c(codes, NA))) {
    written <- deparse1(column, backtick = TRUE)
    warn(
      "data", "the name of ", backticks(written), " suggests that it marks censoring, but ", codes[2], " is taken as ",
      "the event. If ", codes[2], " means censored, write Surv(..., ", written, " == ", codes[1], "). ",
      "If it is the event, write Surv(..., ", written, " == ", codes[2], ")"
    )
  }
}

# The end of a message, which shows the call to factor() that puts first the value most likely to mean censoring.
# `status` comes from status_coding().
relevel_advice <- function(status) {
  others <- status$words[-1]
  first <- c(which(is_censoring(others)), which(may_be_censoring(others)), which(!may_be_event(others)), 1)[1] + 1
  order <- c(first, seq_along(status$words)[-first])
  arguments <- c(if (!is.null(status$codes)) deparse1(status$codes[order] + 0), deparse1(status$words[order]))
  paste0(
    ". If censoring is ", show_values(status$words[first]), ", put it first: write factor(", status$label, ", ",
    toString(arguments), ") in its place"
  )
}

# The printed line that names the event, such as "Event: relapse. Competing: death." It is NULL for a status of plain 0
# and 1. If the values are only codes, such as 2 or "yes", the line names the column too. It names the value that is
# taken as censoring, unless that value's own name says so.
describe_event <- function(spec) {
  status <- spec$status
  if (is.null(status)) {
    return(NULL)
  }
  words <- status$words
  if (!is.null(status$codes)) words <- ifelse(words == status$codes, words, paste0(status$codes, " (", words, ")"))
  event <- 1 + (spec$options$cause %||% 1)
  only_codes <- is.numeric(status$codes) || any(grepl("^([-0-9.]+|.|yes|no|true|false)$", tolower(words)))
  paste0(
    "Event: ", if (only_codes) paste(status$label, "is "), words[event], ".",
    if (length(words) > 2) paste0(" Competing: ", toString(words[-c(1, event)]), "."),
    if (only_codes || !is_censoring(words[1])) paste0(" Censored: ", words[1], ".")
  )
}
