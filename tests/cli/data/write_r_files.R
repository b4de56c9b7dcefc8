# Writes the R files in this folder. Run it here: Rscript write_r_files.R
cohort <- data.frame(
  entry = c(0, 1.5, 2.25, 3),
  exit = sort(c(7.75, 4, 5.5, 6)),
  died = c(TRUE, FALSE, TRUE, FALSE),
  born = as.Date(c("1950-03-01", "1948-12-31", "1961-07-04", "1955-01-20")),
  enrolled = as.Date(c("2000-01-15", "2001-06-30", "1999-11-02", "2003-02-28")),
  seen = as.POSIXct(c("2010-05-05", "2004-08-17", "2015-01-01", "2003-09-13"), tz = "UTC"),
  site = c("Malmö", "Lund", "Malmö", "Lund"),
  stage = factor(c(3, 1, 10, 3), levels = c(10, 3, 2, 1)),
  status = factor(c(1, 0, 1, 0)),
  number = 1:4,
  spelled = as.character(1:4),
  wait = as.difftime(c(12, 24, 36, 48), units = "hours"),
  stay = as.difftime(1:4, units = "weeks"),
  no_count = c(1L, NA, 3L, 4L),
  no_text = c("a", NA, "b", "a"),
  no_level = addNA(factor(c("a", NA, "b", "a"))),
  no_flag = c(TRUE, NA, FALSE, TRUE),
  row.names = c("w", "x", "y", "z")
)
cohort$scaled <- scale(c(1, 2, 3, 4), scale = FALSE)
cohort$pair <- cbind(1:4, 5:8)
# As the packages haven and bit64 store their columns.
cohort$smoker <- structure(c(2, 1, 2, 1), labels = c(now = 2, never = 1), class = "haven_labelled")
cohort$long <- structure(c(1, 2, 3, 4) * 2^-1074, class = "integer64")
saveRDS(cohort, "cohort.rds")

pilot <- cohort[1:2, c("entry", "exit")]
model <- lm(exit ~ entry, cohort)
helper <- function(x) x + 1
save(helper, pilot, cohort, model, file = "cohort.rda", compress = "xz", version = 2)
