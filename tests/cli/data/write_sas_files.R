# Writes the two SAS files in this folder, as no declared Python dependency can.
# Run it here, with the haven package: Rscript write_sas_files.R
cohort <- data.frame(
  entry = c(0, 1.5, 2.25, 3),
  exit = c(4, 5.5, 6, 7.75),
  died = c(1, 0, 1, 0),
  born = as.Date(c("1950-03-01", "1948-12-31", "1961-07-04", "1955-01-20")),
  enrolled = as.Date(c("2000-01-15", "2001-06-30", "1999-11-02", "2003-02-28")),
  seen = as.Date(c("2010-05-05", "2004-08-17", "2015-01-01", "2003-09-13")),
  site = c("Malmö", "Lund", "Malmö", "Lund"),
  remark = c("moved twice, sixteen+", "", "", "")
)
haven::write_sas(cohort, "cohort.sas7bdat")
haven::write_xpt(cohort, "cohort.xpt", version = 5)
