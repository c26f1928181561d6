"""Features that one of the published methods brought: cumulants, ICA and MFCC."""
