# Features as they are measured
