// Package xml has configurations as trees: how they are parsed, compared, edited and
// searched, and the models that give them a shape.
package xml
