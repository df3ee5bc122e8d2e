"""What several predictions need: whom they are for, courses of infection, and summaries."""
