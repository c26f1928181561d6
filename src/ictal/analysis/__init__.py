"""What finished runs say: rankings, the sealed patients' scores, reports and reviews."""
