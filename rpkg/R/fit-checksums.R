# A fit's model frame can share columns with the caller's data, and data.table can change those columns in place.
# So a small frame is copied, and every frame has a checksum of each column, which is verified before it is read again.

# A frame with more values than this shares its columns, since a copy would add noticeably to the cost of the fit.
most_values_copied <- 1e5

# Copies the columns that a fit should not share with `data`, which is all of them if the frame is small or `data` is a
# data.table. Text and the response have no checksum, so they are always copied, unless the response has just been made
# by Surv().
unshare_columns <- function(frame, data) {
  columns <- unclass(frame)
  whole <- inherits(data, "data.table") || sum(lengths(columns)) <= most_values_copied
  copied <- if (whole) rep(TRUE, length(columns)) else vapply(columns, is.character, NA)
  copied[1] <- head_name(attr(attr(frame, "terms"), "variables")[[2]]) != "Surv"
  columns[copied] <- copy_of(columns[copied])
  `oldClass<-`(columns, "data.frame")
}

# A copy of x that shares no memory with it.
copy_of <- function(x) .Call(c_deep_copy, x)

# saveRDS(ascii = TRUE) rounds numbers to 16 digits, which changes their checksums. It changes this number too, so the
# number is stored beside the checksums, and they are not verified if it has changed.
needs_17_digits <- 1 + .Machine$double.eps

# The value of `spec$checksums`. Fits saved by versions 0.1.0 and 0.2.0 have none.
frame_checksums <- function(frame) list(columns = .Call(c_checksums, unclass(frame)[-1]), precision = needs_17_digits)

# Stops if any column of the fit's frame, other than those `ignored`, has changed since the fit. Returns the fit without
# its checksums, so that the caller can edit the frame and pass the fit on, and no column is verified twice.
verified <- function(fit, ignored = NULL) {
  spec <- .subset2(fit, "spec")
  if (!identical(spec$checksums$precision, needs_17_digits)) {
    return(fit)
  }
  expected <- spec$checksums$columns
  expected <- expected[!names(expected) %in% ignored]
  changed <- names(expected)[.Call(c_checksums, unclass(spec$frame)[names(expected)]) != expected]
  if (length(changed)) {
    abort(
      "data", "the data have changed since the fit, in ", backticks(column_labels(changed, spec$labels)),
      ". The fit shares its columns with the data, so data.table's setkey(), setorder(), set() and `:=` change both. ",
      "Fit the model again; if the data are to be changed in place later, fit it to data.table::copy() of them"
    )
  }
  spec$checksums <- NULL
  fit$spec <- spec
  fit
}
