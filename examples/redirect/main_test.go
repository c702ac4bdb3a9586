package main

func Example() {
	main()
	// Output:
	// CALL                   PATH
	// get alice              agent: redirect -> north: profile
	// get alice again        from memory
	// refresh alice          north: profile
	// get bob                agent: redirect -> south: profile
	// get carol, south busy  agent: redirect -> south: too busy -> standby: profile
	// get dave               agent: user unknown
}
