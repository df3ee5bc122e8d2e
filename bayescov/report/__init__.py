"""What all pages share: findings, the template and the style of figures."""
