"""How well reads support each base of a reference, after Referee (Thomas and Hahn 2019)."""
