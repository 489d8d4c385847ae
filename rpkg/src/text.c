/* Small jobs on text. text.h says what each public function does. */
#include "text.h"

#include "expressions.h"

#include <stdio.h>
#include <string.h>

SEXP is_trimmed_ascii(SEXP strings) {
  for (R_xlen_t k = 0; k < XLENGTH(strings); k++) {
    const char *text = CHAR(STRING_ELT(strings, k));
    for (const char *c = text; *c; c++) {
      const int is_inner_space = *c == ' ' && c != text && c[1];
      if ((*c < '!' || *c > '~') && !is_inner_space) return Rf_ScalarLogical(FALSE);
    }
  }
  return Rf_ScalarLogical(TRUE);
}

/* Whether a text begins with a lower-case part, ignoring the case of ASCII letters. */
static int begins_with(const char *text, const char *part) {
  for (; *part; text++, part++) {
    if ((*text >= 'A' && *text <= 'Z' ? *text - 'A' + 'a' : *text) != *part) return 0;
  }
  return 1;
}

SEXP contains_any(SEXP strings, SEXP parts) {
  for (R_xlen_t k = 0; k < XLENGTH(strings); k++) {
    for (R_xlen_t j = 0; j < XLENGTH(parts); j++) {
      const char *part = CHAR(STRING_ELT(parts, j));
      for (const char *rest = CHAR(STRING_ELT(strings, k)); *rest; rest++) {
        if (begins_with(rest, part)) return Rf_ScalarLogical(TRUE);
      }
    }
  }
  return Rf_ScalarLogical(FALSE);
}

/* A text that grows. Its memory is from R_alloc, so R frees it when the routine returns or fails. */
typedef struct {
  char *text;
  size_t length, room;
} buffer;

static void write_text(buffer *out, const char *text) {
  const size_t length = strlen(text);
  if (out->length + length >= out->room) {
    out->room = 2 * (out->length + length);
    out->text = memcpy(R_alloc(out->room, 1), out->text, out->length);
  }
  memcpy(out->text + out->length, text, length + 1);
  out->length += length;
}

/* Writes an element of a character vector as a JSON string. NA is written bare, so the library refuses it. */
static void write_string(buffer *out, SEXP string) {
  const char *quote = string == NA_STRING ? "" : "\"";
  write_text(out, quote);
  for (const char *c = Rf_translateCharUTF8(string); *c; c++) {
    char written[8] = {*c};
    if (*c == '"' || *c == '\\') snprintf(written, sizeof written, "\\%c", *c);
    if ((unsigned char)*c < ' ') snprintf(written, sizeof written, "\\u%04x", (unsigned char)*c);
    write_text(out, written);
  }
  write_text(out, quote);
}

/* Writes a number with 17 digits, so that it arrives exactly. JSON has no infinite or missing numbers, so those are
 * written as strings. */
static void write_number(buffer *out, double number) {
  char digits[32];
  snprintf(digits, sizeof digits, "%.17g", number);
  const char *missing = R_IsNA(number) ? "\"NA\"" : "\"NaN\"", *infinite = number > 0 ? "\"Inf\"" : "\"-Inf\"";
  write_text(out, R_FINITE(number) ? digits : ISNAN(number) ? missing : infinite);
}

/* Returns an option's values as doubles, as logicals with no NA, or else as text. */
static SEXP json_values(SEXP option) {
  if (Rf_asLogical(apply_base("is.numeric", option))) return apply_base("as.double", option);
  if (TYPEOF(option) == LGLSXP && !Rf_asLogical(apply_base("anyNA", option))) return option;
  return apply_base("as.character", option);
}

SEXP to_json(SEXP options, SEXP arrays) {
  SEXP names = PROTECT(Rf_getAttrib(options, R_NamesSymbol));
  char start[512] = "{";
  buffer out = {start, 1, sizeof start};
  for (R_xlen_t k = 0; k < Rf_xlength(names); k++) {
    if (Rf_xlength(VECTOR_ELT(options, k)) == 0) continue;
    SEXP name = STRING_ELT(names, k), values = PROTECT(json_values(VECTOR_ELT(options, k)));
    int is_array = XLENGTH(values) > 1;
    for (R_xlen_t j = 0; j < XLENGTH(arrays); j++) is_array |= !strcmp(CHAR(STRING_ELT(arrays, j)), CHAR(name));
    if (out.length > 1) write_text(&out, ",");
    write_string(&out, name);
    write_text(&out, is_array ? ":[" : ":");
    for (R_xlen_t i = 0; i < XLENGTH(values); i++) {
      if (i > 0) write_text(&out, ",");
      if (TYPEOF(values) == REALSXP) write_number(&out, REAL_ELT(values, i));
      if (TYPEOF(values) == LGLSXP) write_text(&out, LOGICAL_ELT(values, i) ? "true" : "false");
      if (TYPEOF(values) == STRSXP) write_string(&out, STRING_ELT(values, i));
    }
    if (is_array) write_text(&out, "]");
    UNPROTECT(1);
  }
  write_text(&out, "}");
  UNPROTECT(1);
  return Rf_ScalarString(Rf_mkCharCE(out.text, CE_UTF8));
}
