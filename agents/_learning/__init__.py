"""The learners, and the stages in which they train. Most of these modules load torch."""
