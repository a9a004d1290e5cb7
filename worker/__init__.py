"""Everything that genocall computes and stores."""
