# Missing values. The standard actions are carried out here, since na.omit() copies every column even
# when it omits nothing, and model.frame() then copies them again.

default_na_action <- function(data) {
  own <- attr(data, "na.action")
  if (!is.null(own) && mode(own) != "numeric") own else getOption("na.action", na.fail)
}

# With a class, anyNA() would make a logical copy of the column.
has_missing <- function(frame) {
  vapply(unclass(frame), function(x) anyNA(if (is.object(x) && inherits(x, c("Surv", "factor"))) unclass(x) else x), NA)
}

# The `na.action` for model.frame(). It leaves in `seen` the `whole` frame, a mark for each row that is `lost`, and the
# kind of `omission` if omit_rows() is still to drop those rows.
missing_value_hook <- function(na_action, seen) {
  action <- if (is.null(na_action)) na.pass else match.fun(na_action)
  seen$omission <- if (identical(action, na.omit)) "omit" else if (identical(action, na.exclude)) "exclude"
  standard <- !is.null(seen$omission) || identical(action, na.fail) || identical(action, na.pass)
  function(frame) {
    frame <- map_columns(frame, which(vapply(unclass(frame), is.object, NA))[-1], function(x, name) {
      if (inherits(x, "haven_labelled_spss")) strip_labels(x) else x
    })
    holed <- has_missing(frame)
    if (standard && !any(holed)) {
      return(frame)
    }
    seen$whole <- frame
    gaps <- lapply(unclass(frame)[holed], is.na)
    empty <- names(gaps)[vapply(gaps, all, NA)]
    if (length(empty)) abort("data", backticks(empty), " is missing in every row")
    seen$lost <- Reduce(`|`, lapply(gaps, function(x) if (is.null(dim(x))) x else rowSums(x) > 0))
    if (!is.null(seen$omission)) {
      return(frame)
    }
    if (!identical(action, na.fail)) frame <- action(frame)
    if (any(left <- has_missing(frame))) abort("data", "there are missing values in ", backticks(names(frame)[left]))
    seen$lost <- dropped_rows(seen$whole, frame, seen$lost)
    frame
  }
}

# Marks the rows that a user's own `na.action` dropped. It may have filled in some, and renumbered the rest.
dropped_rows <- function(before, after, incomplete) {
  count <- nrow(before) - nrow(after)
  if (count == sum(incomplete)) {
    return(incomplete)
  }
  recorded <- attr(after, "na.action")
  if (is.numeric(recorded) && length(recorded) == count) {
    return(seq_len(nrow(before)) %in% recorded)
  }
  if (.row_names_info(after) > 0) !attr(before, "row.names") %in% attr(after, "row.names")
}

omit_rows <- function(frame, incomplete, kind) {
  omitted <- which(incomplete, useNames = FALSE)
  kept <- which(!incomplete, useNames = FALSE)
  names <- attr(frame, "row.names")
  structure(
    map_columns(frame, seq_along(frame), function(x, name) keep_rows(x, kept)),
    row.names = if (.row_names_info(frame) < 0) kept else names[kept],
    na.action = structure(omitted, names = names[omitted], class = kind)
  )
}

# Some rows of a column, by number. As in a model frame, it keeps the attributes that `[` would drop.
keep_rows <- function(x, rows) {
  if (isS4(x) || !is.null(attr(x, "tsp")) || !typeof(x) %in% c("logical", "integer", "double", "character")) {
    return(take_rows(x, rows))
  }
  shape <- attributes(x)
  shape[["names"]] <- shape[["names"]][rows]
  if (!is.null(shape[["dim"]])) shape[["dim"]][1] <- length(rows)
  if (!is.null(rownames(x))) shape[["dimnames"]][[1]] <- rownames(x)[rows]
  `attributes<-`(.Call(c_rows_of, x, as.integer(rows)), shape)
}
